//! How an admin operation describes what it takes and what it returns.

/// The type of a parameter or of a field in a response.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Text,
    /// Text that no message or log may quote.
    Secret,
    /// A decimal in a string, such as `"20.05"`.
    Price,
    Integer,
    /// An integer, or `null` for no limit.
    Limit,
    Boolean,
    Choice(&'static [&'static str]),
    /// An array of strings.
    Names,
    Object,
    /// An array of objects with these fields.
    Rows(&'static [Field]),
}

/// A parameter, or a field of a response.
#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub name: &'static str,
    pub kind: Kind,
    /// A parameter that is not required may be left out, and such a field of a response may be `null`.
    pub is_required: bool,
    pub help: &'static str,
}

pub(super) const fn required(name: &'static str, kind: Kind, help: &'static str) -> Field {
    Field { name, kind, is_required: true, help }
}

pub(super) const fn optional(name: &'static str, kind: Kind, help: &'static str) -> Field {
    Field { name, kind, is_required: false, help }
}

pub(super) const ACCOUNT: Field = required("account", Kind::Text, "The account's name");
pub(super) const SYMBOL: Field = required("symbol", Kind::Text, "The ticker");
pub(super) const DONE: Output = Output::Object(&[required("ok", Kind::Boolean, "Always true")]);

/// The body of a successful response.
#[derive(Clone, Copy, Debug)]
pub enum Output {
    Object(&'static [Field]),
    /// An array of objects.
    Rows(&'static [Field]),
}

#[derive(Debug)]
pub struct Operation {
    /// The verb of `buttonwood admin`, and the `operationId` in OpenAPI.
    pub verb: &'static str,
    /// The method and the path, as in `POST /symbols/{symbol}/halt`.
    pub request: &'static str,
    pub summary: &'static str,
    /// Those that the path does not name are in the query of a GET, and in the JSON body of any other request.
    pub parameters: &'static [Field],
    pub output: Output,
}

impl Operation {
    pub fn method(&self) -> &'static str {
        self.request.split_once(' ').map_or("", |(method, _)| method)
    }

    pub fn path(&self) -> &'static str {
        self.request.split_once(' ').map_or("", |(_, path)| path)
    }

    pub fn has_in_path(&self, parameter: &Field) -> bool {
        self.path().contains(&format!("{{{}}}", parameter.name))
    }

    /// Whether it exists only on an exchange that runs with `--faults`.
    pub fn is_fault(&self) -> bool {
        self.path().starts_with("/faults/")
    }
}
