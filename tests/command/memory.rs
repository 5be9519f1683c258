//! `--max-memory` shapes the windows, and a run says where that costs accuracy or does not hold.

use crate::simulation::Simulation;
use crate::support::{Scratch, vcf};

#[test]
fn windows_that_memory_cuts_short_are_warned_of_with_a_size_that_mends_it() {
    let scratch = Simulation::new(30, 4000, 1).scratch();
    let run = |memory: &str| {
        scratch.run(&format!("phase in.vcf --effort fast --max-memory {memory} -o out.vcf --stats stats.json"));
        scratch.misfits()
    };
    assert!(run("2G").is_empty());
    assert_eq!(run("1M"), ["--max-memory short_windows"]);
    let message = scratch.json("stats.json")["misfits"][0]["message"].as_str().unwrap().to_owned();
    assert!(run(message.rsplit(' ').next().unwrap()).is_empty(), "{message}");
}

#[test]
fn the_size_that_is_advised_is_enough_to_impute_too() {
    let simulation = Simulation::new(40, 4000, 1);
    let scratch = simulation.scratch();
    scratch.write("in.vcf", simulation.vcf(0..10, |site| site % 2 == 0, |site, own| simulation.unphased(site, own)));
    scratch.write("panel.vcf", simulation.vcf(10..40, |_| true, |site, own| simulation.phased(site, own)));
    let flags = "--reference panel.vcf --effort fast -o out.vcf --quiet --max-memory";
    let log = scratch.run(&format!("impute in.vcf {flags} 1M")).1;
    let advice = log.lines().find_map(|line| line.split_once("Raise it to ")).unwrap().1;
    assert!(!scratch.run(&format!("impute in.vcf {flags} {advice}")).1.contains("cuts windows"), "{log}");
}

#[test]
fn a_window_that_cannot_be_cut_to_size_is_warned_of() {
    let (scratch, samples) = (Scratch::new(), 0..200);
    let join = |items: Vec<String>, separator| items.join(separator);
    let alternates = join(samples.clone().map(|allele| format!("A{}", "T".repeat(allele + 1))).collect(), ",");
    let call = |sample: usize| if sample.is_multiple_of(2) { "./.".into() } else { format!("{sample}/{}", sample + 1) };
    let calls = join(samples.clone().map(call).collect(), " ");
    let records: Vec<_> = (1..5).map(|site| format!("1 {site}000 . A {alternates} . . . GT {calls}")).collect();
    scratch
        .write("in.vcf", vcf("4.2", &[], &join(samples.map(|sample| format!("s{sample}")).collect(), " "), &records));
    let log = scratch.run("phase in.vcf --effort fast --max-memory 1M -o out.vcf --stats stats.json").1;
    assert_eq!(scratch.misfits(), ["--max-memory exceeded"]);
    assert!(log.contains("a window of 4 records, with 800 ALTs in use"), "{log}");
}

#[cfg(target_os = "linux")]
#[test]
fn a_run_that_took_more_than_its_limit_says_so() {
    let scratch = Simulation::new(5, 20, 1).scratch();
    let says_so = |memory: &str| scratch.run(&format!("phase in.vcf --max-memory {memory}")).1.contains("The run took");
    assert_eq!([says_so("1M"), says_so("2G")], [true, false]);
}
