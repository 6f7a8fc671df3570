//! Every link in the repository's Markdown leads somewhere, and every page of the manual can be reached.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).canonicalize().unwrap()
}

/// The files under `folder` with one of `extensions`, leaving out what is hidden or built.
fn files(folder: &Path, extensions: &[&str]) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in folder.read_dir().unwrap().map(Result::unwrap) {
        let path = entry.path();
        let is_built = ["CACHEDIR.TAG", "pyvenv.cfg"].iter().any(|mark| path.join(mark).exists());
        if is_built || entry.file_name() == "target" || entry.file_name().to_string_lossy().starts_with('.') {
            continue;
        }
        if entry.file_type().unwrap().is_dir() {
            found.extend(files(&path, extensions));
        } else if path.extension().is_some_and(|found| extensions.iter().any(|wanted| found == *wanted)) {
            found.push(path);
        }
    }
    found
}

/// A page's text without its blocks of code.
fn prose(page: &Path) -> String {
    std::fs::read_to_string(page).unwrap().split("```").step_by(2).collect()
}

/// The targets of the links in `prose` that stay in the repository.
fn links(prose: &str) -> Vec<&str> {
    let outside_code = prose.split('`').step_by(2);
    let targets =
        outside_code.flat_map(|text| text.split("](").skip(1)).filter_map(|rest| rest.split(')').next());
    targets.filter(|target| !target.contains("://")).collect()
}

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let kept = heading.trim().chars().filter(|letter| letter.is_alphanumeric() || " -_".contains(*letter));
    kept.collect::<String>().replace(' ', "-").to_lowercase()
}

/// The file that `link` on `page` leads to, or why it leads nowhere.
fn follow(page: &Path, link: &str) -> Result<PathBuf, &'static str> {
    let (file, fragment) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { page.to_owned() } else { page.parent().unwrap().join(file) };
    let target = target.canonicalize().map_err(|_| "there is no such file")?;
    if !fragment.is_empty() && target.extension().is_some_and(|extension| extension == "md") {
        let prose = prose(&target);
        let mut headings = prose.lines().filter(|line| line.starts_with('#'));
        if !headings.any(|heading| anchor(heading.trim_start_matches('#')) == fragment) {
            return Err("there is no such heading");
        }
    }
    Ok(target)
}

#[test]
fn every_link_resolves() {
    let mut faults = Vec::new();
    for page in files(&root(), &["md"]) {
        for link in links(&prose(&page)) {
            if let Err(cause) = follow(&page, link) {
                faults.push(format!("{} links to {link}, but {cause}", page.display()));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn a_broken_link_is_noticed() {
    let page = root().join("docs/tutorial.md");
    assert_eq!(links("[a](a.md#b), `[b](code)` and [`c`](c.md), [d](https://d.example)"), ["a.md#b", "c.md"]);
    assert_eq!(follow(&page, "#1-install"), Ok(page.clone()));
    assert_eq!(follow(&page, "#install"), Err("there is no such heading"));
    assert_eq!(follow(&page, "tutorials.md"), Err("there is no such file"));
}

#[test]
fn every_page_can_be_reached_from_the_readme() {
    let mut unreached: BTreeSet<_> = files(&root().join("docs"), &["md"]).into_iter().collect();
    assert!(unreached.len() > 40, "the manual has only {} pages", unreached.len());
    let mut to_read = vec![root().join("README.md")];
    while let Some(page) = to_read.pop() {
        let prose = prose(&page);
        let targets = links(&prose).into_iter().filter_map(|link| follow(&page, link).ok());
        to_read.extend(targets.filter(|target| unreached.remove(target)));
    }
    assert!(unreached.is_empty(), "no page links to {unreached:#?}");
}

#[test]
fn every_page_that_the_code_names_exists() {
    let mut faults = Vec::new();
    for file in files(&root(), &["rs", "py", "toml"]) {
        let text = std::fs::read_to_string(&file).unwrap();
        for word in text.split(|letter: char| !letter.is_alphanumeric() && !"/-_.".contains(letter)) {
            let path = word.trim_end_matches('.');
            if path.starts_with("docs/") && path.ends_with(".md") && !root().join(path).exists() {
                faults.push(format!("{} names {path}", file.display()));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}
