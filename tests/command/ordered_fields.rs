//! Fields that follow the order of GT.

use crate::simulation::{Simulation, one_in};
use crate::support::{Scratch, Vcf, declared, vcf};

/// The child's column, where its parents make it `2|1`.
fn turned(lines: &[String], keys: &str, child: &str) -> String {
    let scratch = Scratch::new();
    let (lines, record): (Vec<&str>, _) =
        (lines.iter().map(String::as_str).collect(), format!("1 10 . A CC,ACGT . . . GT:{keys} {child} 2/2 1/1"));
    scratch.write("in.vcf", vcf("4.5", &lines, "child sire dam", &[record]));
    scratch.write("pedigree", "child sire dam\n");
    scratch.phase("in.vcf --pedigree pedigree --no-confidence --impute").records[0][9].clone()
}

#[test]
fn values_by_allele_turn_with_their_call() {
    let lengths = [declared("FORMAT", "LENGTH", "P", "Integer"), declared("FORMAT", "SB", "2", "Integer")];
    assert_eq!(turned(&lengths, "LENGTH:SB:HQ:HP", "1/2:2,4:7,8:10,50:5-1,5-2"), "2|1:4,2:7,8:50,10:5-2,5-1");
    assert_eq!(turned(&lengths, "LENGTH:HQ", "2/1:4,2:50,10"), "2|1:4,2:50,10");
    assert_eq!(turned(&lengths, "LENGTH:HQ:HDS", "1/2:2:.:1,2,3"), "2|1:.,2:.");
    assert_eq!(turned(&lengths, "LENGTH", "1/.:2,."), "2|1:.,2:0,0,0,0,1,0:1,1");
    assert_eq!(turned(&[], "AP1:AP2", "1|2:0.9,0:0,0.8"), "2|1:0,0.8:0.9,0");
    assert_eq!(turned(&[declared("INFO", "TRID", "1", "String")], "AL", "1/2:2,4"), "2|1:4,2");
    assert_eq!(turned(&[declared("INFO", "REPID", "1", "String")], "REPCN", "1/2:2/4"), "2|1:4/2");
    assert_eq!(turned(&[declared("INFO", "PERIOD", "1", "Integer")], "GB", "1|2:1|3"), "2|1:3|1");
    assert_eq!(turned(&[], "AL", "1/2:2,4"), "2|1:2,4");
}

#[test]
fn base_modifications_follow_their_alleles_and_pooled_ones_stay_unphased() {
    let lines = [declared("FORMAT", "M5mC", "M", "Float"), declared("FORMAT", "M6mA", "M", "Float")];
    assert_eq!(turned(&lines, "M5mC:M6mA", "1/2:0.1,0.2,0.3,0.4:0.5,0.6"), "2|1:0.3,0.4,0.1,0.2:0.5,0.6");
    assert_eq!(turned(&lines, "M5mC", "1/2:0.1,0.2,0.3"), "2|1");
    assert_eq!(turned(&lines, "M5mC", "1/1:0.1,0.2"), "1/1:0.1,0.2");
}

#[test]
fn phase_set_lists_are_dropped_but_from_calls_of_higher_ploidy() {
    assert_eq!(turned(&[], "PSL:DP:PSO:PSQ", "1|2:x,y:9:1,2:30,40"), "2|1:9");
    assert_eq!(turned(&[], "PSL:DP:PSO", "0|1|2:x,y,z:9:1,2,3"), "0|1|2:9:x,y,z:1,2,3");
}

#[test]
fn a_call_of_higher_ploidy_keeps_its_phase_fields_in_the_declared_type() {
    let scratch = Scratch::new();
    let lines = [declared("FORMAT", "PQ", "1", "Float"), declared("FORMAT", "PS", "1", "String")];
    let record =
        ["1 10 . A C . . . GT:PQ:PS 0|1|1:12.6:first 0|0|1:7:10 0|0|1:1e12:3000000000 0|0|1:7:1e+06 0|0|1:7:-5"];
    scratch.write("in.vcf", vcf("4.2", &lines.each_ref().map(String::as_str), "a b c d e", &record));
    for (flags, kept) in [("", "13:first"), ("--no-confidence", "12.6:first"), ("--min-jq 10", "13:309456471")] {
        let phased = scratch.phase(&format!("in.vcf {flags}"));
        let values =
            |sample| ["PQ", "PS"].into_iter().filter_map(|key| phased.value(0, sample, key)).collect::<Vec<_>>();
        assert_eq!([0, 1].map(|sample| values(sample).join(":")), [kept, "7:10"], "{flags}");
        scratch.run(&format!("phase in.vcf -o out.bcf {flags}"));
    }
    assert_eq!(
        scratch.phase("in.vcf --min-jq 10").records[0][11..],
        ["0|0|1:2147483647:1800782837", "0|0|1:7:1000000", "0|0|1:7:-5"]
    );
}

#[test]
fn hp_and_psl_are_read_as_phase_sets_and_hp_stays_true_through_ligate() {
    let simulation = Simulation::new(20, 600, 1);
    let scratch = simulation.scratch();
    let is_turned = |site: usize, sample| one_in(2, site / 20, sample);
    let sets = |site, sample| {
        let call = simulation.phased(site, sample);
        format!("{}:{}", if is_turned(site, sample) { call.chars().rev().collect() } else { call }, site / 20)
    };
    let haplotypes = |site: usize, sample| {
        let is_second_first = (simulation.alleles(site, sample)[0] == 1) != is_turned(site, sample);
        let [a, b] = if is_second_first { [2, 1] } else { [1, 2] };
        format!("{}:{set}-{a},{set}-{b}", simulation.unphased(site, sample), set = site / 20)
    };
    scratch.write("ps.vcf", simulation.vcf(0..20, |_| true, sets));
    for key in ["HP", "PSL"] {
        scratch.write(key, simulation.vcf(0..20, |_| true, haplotypes).replace("GT:PS", &format!("GT:{key}")));
    }
    let errors = ["ps.vcf --use-ps", "HP --use-ps", "PSL --use-ps"].map(|input| scratch.switch_error(input));
    assert_eq!(errors, [errors[0]; 3]);
    // The switches that remain lie between the sets, of which reads say nothing.
    assert!(scratch.score("scored.vcf --truth ps.vcf", "switch_error") < 0.002);
    let [alone, helped] = ["in.vcf", "ps.vcf --use-ps"].map(|input| scratch.mean_switch_error(input));
    assert!(helped < 0.55 * alone, "{helped} against {alone}");

    scratch.run("phase HP -r 1:1-400k -o left.vcf");
    scratch.run("phase HP -r 1:200k- -o right.vcf");
    let (given, joined) = (Vcf::parse(&scratch.text("HP")), Vcf::parse(&scratch.run("ligate left.vcf right.vcf").0));
    for (site, sample) in
        joined.samples().flat_map(|sample| joined.heterozygotes(sample).into_iter().map(move |site| (site, sample)))
    {
        let of_reference = |file: &Vcf| {
            let place = usize::from(file.call(site, sample).starts_with('1'));
            file.value(site, sample, "HP").unwrap().split(',').nth(place).unwrap().to_owned()
        };
        assert_eq!(of_reference(&joined), of_reference(&given));
    }
}

#[test]
fn a_phased_homozygotes_values_go_the_way_of_the_heterozygote_before_it() {
    let scratch = Scratch::new();
    let records = [
        "1 10 . A C . . . GT:HQ 0|1:1,2 1/1 0/0",
        "1 20 . A C . . . GT:HQ 0|0:1,2 0/1 0/0",
        "1 30 . A C . . . GT:HQ 0/0:1,2 0/1 0/0",
        "1 40 . A C . . . GT:HQ 1|0:1,2 1/1 0/0",
        "1 50 . A C . . . GT:HQ 1|1:1,2 1/1 1/1",
    ];
    scratch.write("in.vcf", vcf("4.2", &[&declared("FORMAT", "HQ", "2", "Integer")], "child sire dam", &records));
    scratch.write("pedigree", "id dadid momid\nchild sire dam\n");
    let phased = scratch.phase("in.vcf --pedigree pedigree --no-confidence");
    let columns: Vec<&str> = phased.records.iter().map(|record| &*record[9]).collect();
    assert_eq!(columns, ["1|0:2,1", "0|0:2,1", "0|0:1,2", "1|0:1,2", "1|1:1,2"]);
}

#[test]
fn a_phased_call_outranks_the_reads_tags_that_were_left_beside_it() {
    let scratch = Scratch::new();
    let records = ["0|1", "1|0", "0|1"]
        .iter()
        .zip(1..)
        .map(|(call, position)| format!("1 {position} . A C . . . GT:PGT:PID {call}:0|1:1_A_C"));
    scratch.write("in.vcf", vcf("4.2", &[], "a", &records.collect::<Vec<_>>()));
    assert_eq!(scratch.score("in.vcf --truth in.vcf", "switch_error"), 0.0);
    let calls = |flags| {
        let phased = scratch.phase(flags);
        [0, 1, 2].map(|site| phased.call(site, 0).to_owned())
    };
    assert_eq!(calls("in.vcf --scaffold in.vcf"), ["0|1", "1|0", "0|1"]);
    let by_reads = calls("in.vcf --use-ps");
    assert!(by_reads.iter().all(|call| *call == by_reads[0]), "{by_reads:?}");
}

#[test]
fn homozygotes_values_follow_their_chunk_through_ligate() {
    let simulation = Simulation::new(20, 600, 1);
    let scratch = simulation.scratch();
    let text = simulation.vcf(0..20, |_| true, |site, sample| simulation.phased(site, sample) + ":1,2");
    scratch.write(
        "in.vcf",
        text.replace("GT:PS", "GT:HQ")
            .replace("#CHROM", &format!("##{}\n#CHROM", declared("FORMAT", "HQ", "2", "Integer"))),
    );
    scratch.run("phase in.vcf -r 1:1-400k -o left.vcf");
    scratch.run("phase in.vcf -r 1:200k- --seed 2 -o right.vcf");
    let [right, joined] =
        [scratch.text("right.vcf"), scratch.run("ligate left.vcf right.vcf").0].map(|text| Vcf::parse(&text));
    // The boundary is at site 299, and the right chunk starts at site 199.
    let is_turned = |site: usize, sample| joined.value(site, sample, "HQ") != right.value(site - 199, sample, "HQ");
    assert!(joined.samples().any(|sample| is_turned(599, sample)));
    assert!(joined.samples().all(|sample| (300..600).all(|site| is_turned(site, sample) == is_turned(599, sample))));
}
