//! What format version 1 stored still opens. The files were made by commit b695180, as docs/code.md says.

use std::path::Path;

use crate::support::{ROOT, Scratch, Vcf, table};

const OPTIONS: &str = "--pedigree pedigree --min-jq 10 --impute";

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.copy_from(&Path::new(ROOT).join("tests/format1"));
    scratch
}

#[test]
fn stored_chunks_ligate_to_the_phase_that_they_gave_then() {
    let scratch = scratch();
    let (text, then) =
        (scratch.run("ligate chunk1.bcf chunk2.vcf.gz chunk3.bcf").0, scratch.run("ligate joined.vcf.gz").0);
    let (joined, then) = (Vcf::parse(&text), Vcf::parse(&then));
    assert!(joined.records.len() == 240 && joined.essence() == then.essence());
    assert!((0..240).all(|record| joined.calls(record) == then.calls(record)));
    assert!(joined.header.contains("##haploi-vcf_fixedOrder=12") && !joined.header.contains("##haploi-vcf_chunk"));
    scratch.fails("ligate chunk1.bcf chunk3.bcf", &["chunk 1/3"]);
}

#[test]
fn a_stored_plan_is_phased_and_joined_with_stored_chunks() {
    let scratch = scratch();
    scratch.run(&format!("phase in.vcf.gz -R chunk00002.regions {OPTIONS} -o new.bcf --stats new.json"));
    scratch.run("ligate chunk1.bcf new.bcf chunk3.bcf -o mixed.vcf");
    let child = table(&scratch.run("evaluate mixed.vcf --pedigree pedigree").0).pop().unwrap();
    assert_eq!((Vcf::parse(&scratch.text("mixed.vcf")).records.len(), &*child["site_error"]), (240, "0.00000000"));

    let (old, new) = (scratch.json("stats.json"), scratch.json("new.json"));
    for (key, value) in old.as_object().unwrap() {
        assert_eq!(std::mem::discriminant(value), std::mem::discriminant(&new[key]), "{key}");
    }
    assert!(["schema_version", "sites_phased", "families"].iter().all(|key| old[key] == new[key]));
}
