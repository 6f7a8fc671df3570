//! The docs' scenarios run, their table of rulebooks is the engine's, and their index leads somewhere.

use buttonwood_core::Rulebook;

use crate::{assert_all_hold, files, root};

fn page(path: &str) -> String {
    std::fs::read_to_string(root().join(path)).unwrap()
}

/// The targets of the Markdown links in `text`.
fn links(text: &str) -> impl Iterator<Item = &str> {
    text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next())
}

#[test]
fn every_scenario_in_the_docs_holds() {
    let mut scenarios = Vec::new();
    for (name, text) in files("docs", "md").into_iter().chain([("README.md".into(), page("README.md"))]) {
        let blocks = text.split("```scenario\n").skip(1).filter_map(|rest| rest.split("```").next());
        scenarios
            .extend(blocks.zip(1..).map(|(block, number)| (format!("{name}, block {number}"), block.into())));
    }
    assert_all_hold(&scenarios);
}

#[test]
fn every_mechanism_has_a_scenario_and_is_listed() {
    let contents = page("docs/reference/rules/README.md");
    for (name, text) in files("docs/reference/rules", "md") {
        let file = name.trim_start_matches("docs/reference/rules/");
        if !["README.md", "index.md"].contains(&file) {
            assert!(text.contains("```scenario\n"), "{name} has no scenario");
            assert!(links(&contents).any(|link| link == file), "{name} is not in the contents");
        }
        for link in links(&text) {
            assert!(root().join("docs/reference/rules").join(link).exists(), "{name} links to {link}");
        }
    }
}

#[test]
fn the_table_of_rulebooks_is_the_engines() {
    let presets = Rulebook::PRESETS.iter().map(|name| Rulebook::preset(name).unwrap().parameters());
    let (presets, text): (Vec<_>, _) = (presets.collect(), page("docs/reference/rulebooks.md"));
    let mut missing = String::new();
    for (index, parameter) in presets[0].iter().enumerate() {
        let values: Vec<_> = presets.iter().map(|preset| preset[index].value.as_str()).collect();
        let row = format!("| `{}` | {} | {} |\n", parameter.name, values.join(" | "), parameter.meaning);
        if !text.contains(&row) {
            missing += &row;
        }
    }
    assert!(missing.is_empty(), "docs/reference/rulebooks.md lacks these rows:\n{missing}");
    let table = text.lines().skip_while(|row| !row.starts_with("| Parameter")).skip(2);
    assert_eq!(table.take_while(|row| row.starts_with('|')).count(), presets[0].len(), "a row is stale");
}

/// Each row is a rule, a subject, code and tests. Every file that it links to must cite the rule.
#[test]
fn the_index_leads_from_each_rule_to_code_and_tests_that_cite_it() {
    let index = page("docs/reference/rules/index.md");
    let rows: Vec<Vec<_>> = index.lines().map(|row| row.split('|').map(str::trim).collect()).collect();
    let is_clause = |cells: &&Vec<&str>| cells.len() == 6 && !["Rule", "---"].contains(&cells[1]);
    let rows: Vec<_> = rows.iter().filter(is_clause).collect();
    assert!(rows.len() > 40, "the index has only {} rows", rows.len());
    let mut faults = Vec::new();
    for cells in rows {
        let rules: Vec<_> = numbers(cells[1]).collect();
        for cell in [cells[3], cells[4]] {
            assert!(links(cell).next().is_some(), "Rule {} lacks code or a test", cells[1]);
            for link in links(cell) {
                let text = std::fs::read_to_string(root().join("docs/reference/rules").join(link))
                    .unwrap_or_default();
                if !cited(&text).any(|cited| rules.contains(&cited)) {
                    faults.push(format!("{link} does not cite Rule {}", cells[1]));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn every_rule_that_the_core_cites_is_in_the_index() {
    let index = page("docs/reference/rules/index.md");
    let listed: Vec<_> = index.lines().filter_map(|row| row.split('|').nth(1)).flat_map(numbers).collect();
    for (name, text) in files("core/src", "rs") {
        for rule in text.split("Rule ").skip(1).filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
        {
            let number = numbers(rule).next().unwrap();
            assert!(
                listed.contains(&number),
                "{name} cites Rule {number}, which docs/reference/rules/index.md lacks"
            );
        }
    }
}

/// The rule numbers in `text`, as `123A` in `123A.30(a)`.
fn numbers(text: &str) -> impl Iterator<Item = &str> {
    let words = text
        .split(|c: char| !c.is_ascii_alphanumeric() && c != '.')
        .filter_map(|word| word.split('.').next());
    words.filter(|word| word.starts_with(|c: char| c.is_ascii_digit()))
}

fn cited(text: &str) -> impl Iterator<Item = &str> {
    text.split("Rule").skip(1).filter_map(|rest| rest.lines().next()).flat_map(numbers)
}
