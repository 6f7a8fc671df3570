//! Which account of a running exchange plays each of a scenario's participants.

use anyhow::{Context, Result};

/// The accounts of an exchange that was given none. Each has its name as its password.
const BUILT_IN: [(&str, &str); 4] =
    [(PUBLIC, "demo"), ("broker", "broker"), (DMM, "dmm"), (OPERATOR, "admin")];

/// Stands for every participant of the public that has no login of its own.
pub(super) const PUBLIC: &str = "";
pub(super) const DMM: &str = "dmm";
pub(super) const OPERATOR: &str = "operator";

#[derive(Clone)]
pub(super) struct Login {
    pub(super) name: String,
    pub(super) password: String,
}

pub(super) struct Logins(Vec<(String, Login)>);

impl Logins {
    /// Reads `--account` and each `--as`. With neither, the built-in accounts play.
    pub(super) fn new(account: Option<&str>, roles: &[String]) -> Result<Self> {
        let login = |text: &str| {
            let (name, password) = text.split_once(':')?;
            Some(Login { name: name.into(), password: password.into() })
        };
        let mut logins = Vec::new();
        if let Some(text) = account {
            logins.push((PUBLIC.into(), login(text).context("--account takes NAME:PASSWORD")?));
        }
        for text in roles {
            let role = text.split_once('=').and_then(|(who, text)| Some((who.into(), login(text)?)));
            logins.push(role.context("--as takes WHO=NAME:PASSWORD")?);
        }
        if logins.is_empty() {
            logins.extend(
                BUILT_IN.map(|(who, name)| (who.into(), Login { name: name.into(), password: name.into() })),
            );
        }
        Ok(Self(logins))
    }

    /// The login for one of the scenario's accounts.
    pub(super) fn of_public(&self, account: &str) -> Result<Login> {
        self.find(account)
            .or(self.find(PUBLIC))
            .context("the public needs a login: give --account NAME:PASSWORD")
    }

    /// The login for `dmm`, `operator` or `broker:NAME`.
    pub(super) fn of(&mut self, who: &str) -> Result<Login> {
        // The one built-in broker goes to the first that the scenario names, since each is a participant of its own.
        if who.starts_with("broker:") && self.find(who).is_none() {
            self.0
                .iter_mut()
                .filter(|(role, _)| role == "broker")
                .take(1)
                .for_each(|(role, _)| *role = who.into());
        }
        self.find(who).with_context(|| format!("{who} needs a login: give --as {who}=NAME:PASSWORD"))
    }

    fn find(&self, who: &str) -> Option<Login> {
        self.0.iter().find(|(role, _)| role == who).map(|(_, login)| login.clone())
    }
}
