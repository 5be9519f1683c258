//! What the programs after haploi-vcf take from its output.

use crate::simulation::{Simulation, one_in};
use crate::support::{Scratch, declared, lacks, vcf};

#[test]
fn a_heterozygote_that_is_placed_less_surely_than_asked_stays_unphased() {
    let simulation = Simulation::new(40, 600, 1);
    let scratch = simulation.scratch();
    let (all, sure) = (scratch.phase("in.vcf"), scratch.phase("in.vcf --min-jq 20"));
    let (mut unphased, mut links, mut switches, mut predicted) = (0, 0, 0.0, 0.0);
    for sample in all.samples() {
        let mut previous = None;
        for site in all.heterozygotes(sample) {
            let is_sure = all.value(site, sample, "PQ").unwrap().parse::<u8>().unwrap() >= 20;
            assert_eq!(sure.call(site, sample), if is_sure { all.call(site, sample) } else { "0/1" });
            assert_eq!(sure.value(site, sample, "PS").is_some(), is_sure);
            unphased += usize::from(!is_sure);
            let is_turned = sure.call(site, sample) != simulation.phased(site, sample);
            if let Some(was_turned) = is_sure.then(|| previous.replace(is_turned)).flatten() {
                (links, switches) = (links + 1, switches + f64::from(was_turned != is_turned));
                predicted += 10f64.powf(sure.value(site, sample, "JQ").unwrap().parse::<f64>().unwrap() / -10.0);
            }
        }
    }
    assert!(
        unphased > 20 && links > 2000 && (0.6..2.5).contains(&(predicted / switches)),
        "{unphased} {links} {predicted} {switches}"
    );
}

#[test]
fn a_scaffold_s_set_stays_whole_where_the_other_samples_say_nothing() {
    let simulation = Simulation::descended(20, 200, 1, 40, |_| 0.0);
    let scratch = simulation.scratch();
    scratch.write("known.vcf", simulation.vcf(0..1, |_| true, |site, sample| simulation.phased(site, sample)));
    let phased = scratch.phase("in.vcf --scaffold known.vcf --min-jq 20");
    let mut sets = Vec::from_iter(phased.heterozygotes(0).into_iter().map(|site| phased.value(site, 0, "PS")));
    assert!(sets.len() > 50);
    sets.dedup();
    assert_eq!(sets.len(), 1);
}

#[test]
fn counts_agree_after_filling_and_a_record_without_an_alternate_is_phased_and_filled() {
    let scratch = Scratch::new();
    let records = [
        "1 100 . A G . . AC=9;AN=100;AF=0.09 GT 1/1 1/1 0/0 0/1",
        "1 200 . A G . . AC=2;AN=6;AF=0.333;MAF=0.333;NS=3;F_MISSING=0.25;AC_Hom=2 GT 1/1 ./. 0/0 0/0",
        "1 300 . A G . . AF=0.01 GT 1/1 1/1 0/0 0/0",
        "1 400 . C . . . AN=6 GT 0/0 0/0 ./. 0/0",
    ];
    let keys = ["AC", "AN", "AF", "MAF", "NS", "F_MISSING", "AC_Hom"].map(|key| declared("INFO", key, ".", "Float"));
    scratch.write("in.vcf", vcf("4.2", &keys.each_ref().map(String::as_str), "a b c d", &records));
    let filled = scratch.phase("in.vcf --impute --no-confidence");
    let expected = ["AC=5;AN=8;AF=0.625", "AC=4;AN=8;AF=0.5;MAF=0.5;NS=4;F_MISSING=0;AC_Hom=4", "AF=0.01", "AN=8"];
    assert_eq!(filled.records.iter().map(|record| &record[7]).collect::<Vec<_>>(), expected);
    assert_eq!((filled.calls(3), scratch.phase("in.vcf").calls(3)), (vec!["0|0"; 4], vec!["0|0", "0|0", "./.", "0|0"]));
}

#[test]
fn fills_have_dosages_and_with_format_so_have_all_calls() {
    let simulation = Simulation::new(20, 100, 1);
    let scratch = simulation.scratch();
    scratch.write("in.vcf", simulation.with_gaps(|site, sample| one_in(4, site, sample)));
    scratch.run("ligate in.vcf -o in.bcf");
    scratch.run("phase in.bcf --impute --format DS,HDS -o all.bcf");
    let (fills, all) = (scratch.phase("in.vcf --impute"), crate::support::Vcf::parse(&scratch.run("ligate all.bcf").0));
    let numbers =
        |text: Option<&str>| text.map(|text| text.split(',').map(|own| own.parse().unwrap()).collect::<Vec<f64>>());
    let mut dosages = Vec::new();
    for (site, sample) in (0..100).flat_map(|site| (0..20).map(move |sample| (site, sample))) {
        let hard = fills.call(site, sample).matches('1').count() as f64;
        let dosage = numbers(fills.value(site, sample, "GP")).map_or(hard, |own| own[1] + 2.0 * own[2]);
        let is_near = |text| numbers(text).map(|own| (own.iter().sum::<f64>() - dosage).abs() < 0.002);
        assert_eq!(is_near(fills.value(site, sample, "DS")), one_in(4, site, sample).then_some(true));
        assert_eq!(["DS", "HDS"].map(|key| is_near(all.value(site, sample, key))), [Some(true); 2]);
        dosages.push(dosage);
    }
    if !lacks("plink2") {
        scratch.run("phase in.vcf --impute -o fills.vcf");
        assert!(
            scratch
                .command("plink2", "--vcf fills.vcf dosage=DS --export Av --out read")
                .output()
                .unwrap()
                .status
                .success()
        );
        let table = scratch.text("read.traw");
        let of_reference =
            table.lines().skip(1).flat_map(|line| line.split('\t').skip(6)).map(|own| own.parse::<f64>().unwrap());
        assert_eq!(
            of_reference.zip(dosages).filter(|(read, written)| (2.0 - read - written).abs() < 0.002).count(),
            2000
        );
    }
}

#[test]
fn beagle_s_converter_takes_a_filled_file_with_records_that_have_no_alternate() {
    if lacks("bref3") {
        return;
    }
    let scratch = Scratch::new();
    let records =
        ["1 100 . A G . . . GT 0/1 ./. 1/1", "1 200 . C . . . . GT 0/0 0/0 ./.", "1 300 . A G . . . GT 0/1 0/1 0/0"];
    scratch.write("in.vcf", vcf("4.2", &[], "a b c", &records));
    let converted = scratch.shell("haploi-vcf phase in.vcf --impute -o filled.vcf && bref3 filled.vcf > filled.bref3");
    assert!(converted.status.success(), "{}", String::from_utf8_lossy(&converted.stderr));
    assert_eq!(scratch.phase("filled.bref3").calls(1), ["0|0"; 3]);
}
