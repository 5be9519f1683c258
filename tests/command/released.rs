//! What earlier formats stored still opens. docs/code.md says how the files were made.

use std::path::Path;

use crate::support::{ROOT, Scratch, Vcf, table};

const OPTIONS: &str = "--pedigree pedigree --min-jq 10 --impute";

fn scratch(version: u8) -> Scratch {
    let scratch = Scratch::new();
    scratch.copy_from(&Path::new(ROOT).join(format!("tests/format{version}")));
    scratch
}

#[test]
fn stored_chunks_ligate_to_the_phase_that_they_gave_then() {
    let scratch = scratch(1);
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
    let scratch = scratch(1);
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

#[test]
fn stored_imputed_chunks_ligate_as_they_did_and_keep_the_scaffold_s_blocks() {
    let scratch = scratch(2);
    scratch.run("ligate chunk1.bcf chunk2.vcf.gz chunk3.bcf -o again.vcf");
    let [joined, then] =
        [scratch.text("again.vcf"), scratch.run("ligate joined.vcf.gz").0].map(|text| Vcf::parse(&text));
    assert!(joined.records.len() == 216 && joined.essence() == then.essence());
    assert!((0..216).all(|record| joined.calls(record) == then.calls(record)));
    assert!(
        !joined.header.contains("Blocks=") && scratch.score("again.vcf --truth scaffold.vcf.gz", "switches") == 0.0
    );

    let options = "--reference panel.vcf.gz --scaffold scaffold.vcf.gz --min-jq 10 --format DS,HDS";
    scratch.run(&format!("impute in.vcf.gz -R chunk00002.regions {options} -o new.bcf --stats new.json"));
    scratch.run("ligate chunk1.bcf new.bcf chunk3.bcf -o mixed.vcf");
    assert_eq!(Vcf::parse(&scratch.text("mixed.vcf")).records.len(), 216);
    assert!(scratch.score("mixed.vcf --truth scaffold.vcf.gz", "switches") <= 0.5);
    let (old, new) = (scratch.json("stats.json"), scratch.json("new.json"));
    for (key, value) in old.as_object().unwrap() {
        assert_eq!(std::mem::discriminant(value), std::mem::discriminant(&new[key]), "{key}");
    }
}
