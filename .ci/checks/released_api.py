"""Prints a Rust library that uses every public item of some crates, given their rustdoc JSON files.

The library calls each function with arguments of its declared types, reads each field, matches each enum, implements
each trait and requires each trait implementation. So it compiles against a later version of the crates only if a
program written for the documented version still does. Items marked `#[doc(hidden)]` are not in the JSON.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Json = Any

# Rustdoc gives the module that defines a type of the standard library, which is often private. Most such types are
# public in their top module, and these are the exceptions.
NESTED_MODULES = ("sync::atomic", "sync::mpsc", "os::fd")
# Unstable traits cannot be named. Nobody relies on the others.
IGNORED_TRAITS = {"Drop", "Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin", "RefUnwindSafe", "UnwindSafe"}


class Api:
    """The public items of several crates, with a public path for each."""

    def __init__(self, crates: list[Json]) -> None:
        self.public_paths: dict[tuple[str, ...], str] = {}
        self.items: list[tuple[Json, str, Json]] = []
        for crate in crates:
            root = crate["index"][str(crate["root"])]
            self.add_module(crate, root, root["name"])

    def add_module(self, crate: Json, module: Json, path: str) -> None:
        for item in (crate["index"][str(id)] for id in module["inner"]["module"]["items"]):
            name = item["name"]
            if use := item["inner"].get("use"):
                target = crate["index"].get(str(use["id"]))
                if use["is_glob"]:
                    self.add_module(crate, target, path)
                    continue
                name, item = use["name"], target or item
            self.items.append((crate, f"{path}::{name}", item))
            if "module" in item["inner"]:
                self.add_module(crate, item, f"{path}::{name}")
            elif defined := crate["paths"].get(str(item["id"])):
                self.public_paths.setdefault(tuple(defined["path"]), f"{path}::{name}")

    def path(self, crate: Json, id: int) -> str:
        defined = crate["paths"][str(id)]["path"]
        if found := self.public_paths.get(tuple(defined)):
            return found
        if defined[0] in ("std", "core", "alloc"):
            module = "::".join(defined[1:3])
            return f"std::{module if module in NESTED_MODULES else defined[1]}::{defined[-1]}"
        return "::".join(defined).replace("serde_core::", "serde::").replace("ipnet::ipnet::", "ipnet::")


class Writer:
    """Writes Rust source for one item. `own_type` is what `Self` stands for."""

    def __init__(self, api: Api, crate: Json, own_type: str = "Self") -> None:
        self.api = api
        self.crate = crate
        self.own_type = own_type

    def items(self, ids: list[int]) -> list[Json]:
        return [self.crate["index"][str(id)] for id in ids]

    def type(self, type: Json) -> str:
        [(kind, it)] = type.items()
        match kind:
            case "resolved_path":
                return self.path(it)
            case "generic" | "primitive":
                return str({"Self": self.own_type, "never": "!"}.get(it, it))
            case "borrowed_ref":
                return f"&{it['lifetime'] or ''} {'mut' * it['is_mutable']} ({self.type(it['type'])})"
            case "tuple":
                return f"({''.join(self.type(part) + ',' for part in it)})"
            case "slice":
                return f"[{self.type(it)}]"
            case "array":
                return f"[{self.type(it['type'])}; {it['len']}]"
            case "impl_trait":
                return f"impl {self.bounds(it)}"
            case "dyn_trait":
                traits = [self.path(part["trait"]) for part in it["traits"]]
                return f"dyn {' + '.join(filter(None, [*traits, it['lifetime']]))}"
            case "function_pointer":
                return f"fn({', '.join(self.type(input) for _, input in it['sig']['inputs'])}){self.output(it['sig'])}"
            case "qualified_path":
                return f"<{self.type(it['self_type'])} as {self.path(it['trait'])}>::{it['name']}"
        raise NotImplementedError(type)

    def path(self, path: Json) -> str:
        name = self.api.path(self.crate, path["id"])
        arguments = path["args"] or {}
        if call := arguments.get("parenthesized"):
            return f"{name}({', '.join(map(self.type, call['inputs']))}){self.output(call)}"
        angled = arguments.get("angle_bracketed", {"args": [], "constraints": []})
        parts = [
            self.type(it["type"]) if "type" in it else it.get("lifetime") or it["const"]["expr"]
            for it in angled["args"]
        ]
        parts += [f"{it['name']} = {self.type(it['binding']['equality']['type'])}" for it in angled["constraints"]]
        return f"{name}<{', '.join(parts)}>" if parts else name

    def output(self, signature: Json) -> str:
        return f" -> {self.type(signature['output'])}" if signature["output"] else ""

    def bounds(self, bounds: list[Json]) -> str:
        def bound(it: Json) -> str:
            if trait := it.get("trait_bound"):
                return ("?" if trait["modifier"] == "maybe" else "") + self.path(trait["trait"])
            return str(it["outlives"]) if "outlives" in it else ""

        return " + ".join(filter(None, map(bound, bounds)))

    def generics(self, *levels: Json) -> tuple[str, str]:
        """The list of parameters and the `where` clause of a function that has the generics of all `levels`."""
        parameters: list[str] = []
        for it in (parameter for level in levels for parameter in level["params"]):
            [(kind, detail)] = it["kind"].items()
            if kind == "lifetime":
                parameters.insert(0, it["name"])
            elif kind == "const":
                parameters.append(f"const {it['name']}: {self.type(detail['type'])}")
            elif not detail["is_synthetic"]:
                parameters.append(f"{it['name']}: {self.bounds(detail['bounds'])}")
        predicates = [it["bound_predicate"] for level in levels for it in level["where_predicates"]]
        clause = ", ".join(f"{self.type(it['type'])}: {self.bounds(it['bounds'])}" for it in predicates)
        return f"<{', '.join(parameters)}>", f"where {clause}"

    def function(self, generics: list[Json], arguments: str, body: str, output: str = "", const: bool = False) -> str:
        parameters, clause = self.generics(*generics)
        return f"const _: () = {{ {'const' * const} fn check{parameters}({arguments}){output} {clause} {{ {body} }} }};"

    def call(self, path: str, function: Json, outer: list[Json]) -> str:
        """A function with the same signature, which calls the one at `path`."""
        inputs = function["sig"]["inputs"]
        types = [self.type(type) for _, type in inputs]
        output = self.output(function["sig"])
        generics = [*outer, function["generics"]]
        # A result that borrows from `self` must name that lifetime, since `self` is a plain argument here.
        if inputs and inputs[0][0] == "self" and types[0].startswith("& "):
            types[0] = "&'own" + types[0][1:]
            if "Fn" not in output:
                output = output.replace("& ", "&'own ").replace("'_", "'own")
            generics.append({"params": [{"name": "'own", "kind": {"lifetime": {}}}], "where_predicates": []})
        arguments = ", ".join(f"a{place}: {type}" for place, type in enumerate(types))
        body = f"{path}({', '.join(f'a{place}' for place in range(len(inputs)))})"
        return self.function(generics, arguments, body, output, function["header"]["is_const"])

    def pattern(self, path: str, kind: Json, is_open: bool) -> tuple[str, str]:
        """A pattern that binds each public field of a struct or variant, and statements that check their types."""
        if isinstance(kind, str):
            return f"{path} {{ .. }}" if is_open else path, ""
        [(shape, detail)] = kind.items()
        ids = detail if shape == "tuple" else detail["fields"]
        is_open = is_open or None in ids or (shape != "tuple" and detail["has_stripped_fields"])
        fields = self.items([id for id in ids if id is not None])
        checks = "".join(f"let _: &{self.type(it['inner']['struct_field'])} = f_{it['name']}; " for it in fields)
        if shape == "tuple" and not is_open:
            return f"{path}({', '.join('f_' + it['name'] for it in fields)})", checks
        bindings = [f"{it['name']}: f_{it['name']}" for it in fields] + [".."] * is_open
        return f"{path} {{ {', '.join(bindings)} }}", checks

    def data_type(self, path: str, item: Json) -> Iterator[str]:
        [(kind, it)] = item["inner"].items()
        if kind == "struct":
            arms = [self.pattern(path, it["kind"], "non_exhaustive" in item["attrs"])]
        else:
            arms = [
                self.pattern(
                    f"{path}::{each['name']}", each["inner"]["variant"]["kind"], "non_exhaustive" in each["attrs"]
                )
                for each in self.items(it["variants"])
            ]
            arms += [("_", "")] * ("non_exhaustive" in item["attrs"] or it["has_stripped_variants"])
        names = ", ".join(parameter["name"] for parameter in it["generics"]["params"])
        body = " ".join(f"{pattern} => {{ {checks} }}" for pattern, checks in arms)
        yield self.function([it["generics"]], f"value: &{path}<{names}>", f"match value {{ {body} }}")
        for block in self.items(it["impls"]):
            yield from self.implementation(block["inner"]["impl"], it["generics"])

    def implementation(self, block: Json, type_generics: Json) -> Iterator[str]:
        trait = block["trait"]
        if block["blanket_impl"] or block["is_negative"] or (trait and trait["path"].split("::")[-1] in IGNORED_TRAITS):
            return
        own = Writer(self.api, self.crate, self.type(block["for"]))
        if trait:
            name = own.path(trait).replace("& ", "&'static ")
            if not name.startswith("bitflags::"):
                generics = [block["generics"]]
                if block["is_synthetic"]:
                    # Rustdoc leaves the type's own bounds out of an auto trait's implementation.
                    generics = [type_generics, {**block["generics"], "params": []}]
                # This compiles only if the type implements the trait.
                yield own.function(generics, f"value: {own.own_type}", "value", f" -> impl {name}")
            return
        for member in self.items(block["items"]):
            path = f"<{own.own_type}>::{member['name']}"
            if function := member["inner"].get("function"):
                yield own.call(path, function, [block["generics"]])
            else:
                type = own.type(member["inner"]["assoc_const"]["type"])
                yield own.function([block["generics"]], "", f"let _: {type} = {path};")

    def trait(self, path: str, id: int, it: Json) -> Iterator[str]:
        """Calls each method, and implements the trait with only the methods that it requires."""
        implementor = {
            "bounds": [{"trait_bound": {"trait": {"id": id, "args": None}, "modifier": "none"}}],
            "is_synthetic": False,
        }
        bound = {"params": [{"name": "Own", "kind": {"type": implementor}}], "where_predicates": []}
        required = []
        type_parameters = {"Any": ""}
        for member in self.items(it["items"]):
            if function := member["inner"].get("function"):
                yield Writer(self.api, self.crate, "Own").call(f"Own::{member['name']}", function, [bound])
                if not function["has_body"]:
                    parameters, clause = self.generics(function["generics"])
                    inputs = [
                        f"{'self' if name == 'self' else '_'}: {self.type(type)}"
                        for name, type in function["sig"]["inputs"]
                    ]
                    signature = f"{parameters}({', '.join(inputs)}){self.output(function['sig'])} {clause}"
                    required.append(f"fn {member['name']}{signature} {{ unimplemented!() }}")
            else:
                type_parameters[f"Any{member['name']}"] = self.bounds(member["inner"]["assoc_type"]["bounds"])
                required.append(f"type {member['name']} = Any{member['name']};")
        names = ", ".join(type_parameters)
        bounds = ", ".join(
            f"{name}: {bound}" for name, bound in {**type_parameters, "Self": self.bounds(it["bounds"])}.items()
        )
        block = f"impl<{names}> {path} for User<{names}> where {bounds} {{ {' '.join(required)} }}"
        yield f"const _: () = {{ struct User<{names}>({names}); {block} }};"

    def item(self, path: str, item: Json) -> Iterator[str]:
        yield f"use {path} as _;"
        [(kind, it)] = item["inner"].items()
        match kind:
            case "function":
                yield self.call(path, it, [])
            case "constant":
                yield f"const _: {self.type(it['type'])} = {path};"
            case "type_alias":
                names = ", ".join(parameter["name"] for parameter in it["generics"]["params"])
                yield self.function(
                    [it["generics"]], f"value: {path}<{names}>", f"let _: {self.type(it['type'])} = value;"
                )
            case "struct" | "enum":
                yield from self.data_type(path, item)
            case "trait":
                yield from self.trait(path, item["id"], it)


def main() -> None:
    api = Api([json.loads(Path(path).read_text()) for path in sys.argv[1:]])
    print("#![allow(warnings)]")
    for crate, path, item in api.items:
        for line in Writer(api, crate).item(path, item):
            print(line)


if __name__ == "__main__":
    main()
