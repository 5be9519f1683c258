//! The documentation's commands and options are the program's.

use std::collections::HashSet;
use std::path::Path;

use crate::support::{ROOT, Scratch, table};

/// Runs a page's commands, which must give no warning and leave nothing that git would list.
fn run_page(page: &str) -> Scratch {
    let (scratch, text) = (Scratch::new(), std::fs::read_to_string(Path::new(ROOT).join(page)).unwrap());
    let commands = text
        .lines()
        .filter_map(|line| line.strip_prefix("cargo run --release -- ").or(line.strip_prefix("haploi-vcf ")));
    let before = scratch.names();
    let outputs: Vec<_> = commands.map(|command| scratch.run(&command.replace("test-data/", ""))).collect();
    assert!(outputs.len() >= 2 && outputs[0].1.contains("Expected switch error"));
    assert!(outputs.iter().all(|(_, log)| !log.contains("warning")), "{outputs:?}");
    let ignored = std::fs::read_to_string(Path::new(ROOT).join(".gitignore"));
    // A packaged crate has no such file.
    for (name, ignored) in scratch.names().iter().filter(|name| !before.contains(name)).zip(ignored.iter().cycle()) {
        let fits = |pattern: &str| {
            pattern
                .split_once('*')
                .map_or(pattern == name, |(start, end)| name.starts_with(start) && name.ends_with(end))
        };
        assert!(ignored.lines().filter_map(|line| line.strip_prefix('/')).any(fits), "{name} would litter the clone");
    }
    scratch
}

#[test]
fn the_commands_of_the_readme_run() {
    let scratch = run_page("README.md");
    assert!(scratch.score("phased.vcf.gz --truth example.truth.vcf.gz", "switch_error_without_singletons") < 0.05);
}

#[test]
fn the_tutorials_run_and_show_what_they_say() {
    let scratch = run_page("docs/tutorial.md");
    let r2 = |band: usize| table(&scratch.text("dosages.tsv"))[band]["r2"].parse::<f64>().unwrap();
    assert!(
        r2(2) < r2(3) && r2(3) > 0.9 && table(&scratch.text("sites.tsv")).iter().all(|row| row["outcome"] == "used")
    );
    let shares =
        |name: &str| Vec::from_iter(table(&scratch.text(name)).iter().map(|row| row["north"].parse::<f64>().unwrap()));
    assert!(
        shares("proportions.tsv")
            .iter()
            .zip(shares("example.mixed.truth.tsv"))
            .all(|(found, truth)| (found - truth).abs() < 0.05)
    );
    let error = |column| scratch.score("phased.vcf.gz --truth example.truth.vcf.gz", column);
    assert!(error("switch_error_without_singletons") < error("switch_error") / 2.0);
}

#[test]
fn the_docs_the_manual_page_and_the_completions_have_every_option() {
    let scratch = Scratch::new();
    let usage = std::fs::read_to_string(Path::new(ROOT).join("docs/usage.md")).unwrap();
    let (manual, completions) =
        (scratch.run("manual").0.replace("\\-", "-").replace("\\fB", " "), scratch.run("completions bash").0);
    for command in ["phase", "impute", "haplotypes", "cis-trans", "evaluate", "chunk", "ligate"] {
        let help = scratch.run(&format!("{command} --help")).0;
        for option in options(&help).into_iter().filter(|option| !["--help", "--version"].contains(option)) {
            assert!(
                [&usage, &manual, &completions].iter().all(|text| options(text).contains(option)),
                "{command} {option}"
            );
        }
    }
}

/// Whole words, so that `--regions-file` does not stand for `--regions`.
fn options(text: &str) -> HashSet<&str> {
    text.split(|character: char| !character.is_ascii_lowercase() && character != '-')
        .filter(|word| word.starts_with("--"))
        .collect()
}
