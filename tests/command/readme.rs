//! The documentation's commands and options are the program's.

use std::path::Path;

use crate::support::{ROOT, Scratch};

#[test]
fn the_commands_of_the_readme_run() {
    let (scratch, readme) = (Scratch::new(), std::fs::read_to_string(Path::new(ROOT).join("README.md")).unwrap());
    let commands = readme
        .lines()
        .filter_map(|line| line.strip_prefix("cargo run --release -- ").or(line.strip_prefix("haploi-vcf ")));
    let outputs: Vec<_> = commands.map(|command| scratch.run(&command.replace("test-data/", ""))).collect();
    assert!(outputs.len() >= 2 && outputs[0].1.contains("Expected switch error"));
    assert!(scratch.score("phased.vcf.gz --truth example.truth.vcf.gz", "switch_error_without_singletons") < 0.05);
}

#[test]
fn the_docs_the_manual_page_and_the_completions_have_every_option() {
    let scratch = Scratch::new();
    let usage = std::fs::read_to_string(Path::new(ROOT).join("docs/usage.md")).unwrap();
    let (manual, completions) = (scratch.run("manual").0.replace("\\-", "-"), scratch.run("completions bash").0);
    for command in ["phase", "haplotypes", "evaluate", "chunk", "ligate"] {
        let help = scratch.run(&format!("{command} --help")).0;
        let options = help
            .split(|character: char| !character.is_ascii_lowercase() && character != '-')
            .filter(|word| word.starts_with("--"));
        for option in options.filter(|option| !["--help", "--version"].contains(option)) {
            assert!([&usage, &manual, &completions].iter().all(|text| text.contains(option)), "{command} {option}");
        }
    }
}
