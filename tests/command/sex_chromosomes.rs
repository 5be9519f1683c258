//! X, Y and MT under all their names, and the ploidy of each call on them.

use std::ops::Range;

use crate::simulation::Simulation;
use crate::support::{Scratch, Vcf, vcf};

/// Even samples are males. The sites from `PAR_END` on are not pseudoautosomal.
const PAR_END: usize = 150;

/// X with 400 sites, of which `contig` names those that are kept.
fn x_of(
    simulation: &Simulation,
    samples: Range<usize>,
    contig: impl Fn(usize) -> Option<&'static str>,
    is_phased: bool,
) -> String {
    let call = |site, sample: usize| match (site >= PAR_END && sample.is_multiple_of(2), is_phased) {
        (true, _) => simulation.alleles(site, sample)[0].to_string(),
        (_, true) => simulation.phased(site, sample),
        _ => simulation.unphased(site, sample),
    };
    let record = |site| {
        let calls: Vec<String> = samples.clone().map(|sample| call(site, sample)).collect();
        Some((contig(site)?, format!("{} {} . A G . . . GT {}", contig(site)?, 1000 * (site + 1), calls.join(" "))))
    };
    let mut records: Vec<_> = (0..400).filter_map(record).collect();
    records.sort_by_key(|(contig, _)| *contig);
    let mut lines: Vec<String> = records.iter().map(|(contig, _)| format!("contig=<ID={contig}>")).collect();
    lines.dedup();
    let (names, lines): (Vec<_>, Vec<_>) =
        (samples.clone().map(|own| format!("s{own}")).collect(), lines.iter().map(|own| &own[..]).collect());
    vcf("4.2", &lines, &names.join(" "), &records.into_iter().map(|(_, record)| record).collect::<Vec<_>>())
}

/// Each position is written once, and a male has one allele exactly where X has no partner.
fn assert_whole_x(imputed: &Vcf, case: &str) {
    let site = |record: &Vec<String>| record[1].parse::<usize>().unwrap() / 1000 - 1;
    let mut sites: Vec<usize> = imputed.records.iter().map(site).collect();
    for (record, &site) in sites.iter().enumerate() {
        let ploidies = [0, 1].map(|sample| imputed.call(record, sample).len().div_ceil(2));
        assert_eq!(ploidies, [if site < PAR_END { 2 } else { 1 }, 2], "{case}: {:?}", &imputed.records[record][..11]);
    }
    sites.sort_unstable();
    assert!(sites.into_iter().eq(0..400), "{case}");
}

#[test]
fn x_and_its_parts_match_under_all_their_names() {
    let (simulation, scratch) = (Simulation::new(60, 400, 1), Scratch::new());
    let names = [["X", "X"], ["23", "23"], ["25", "23"], ["PAR1", "X"], ["chrX", "chrX"]];
    for (input, panel) in [(1, 0), (1, 4), (2, 4), (3, 0), (0, 3), (0, 1), (3, 3)] {
        let name = |kind: usize, site| names[kind][usize::from(site >= PAR_END)];
        scratch.write("in.vcf", x_of(&simulation, 0..10, |site| (site % 7 == 0).then(|| name(input, site)), false));
        scratch.write("panel.vcf", x_of(&simulation, 10..60, |site| Some(name(panel, site)), true));
        let (text, log) = scratch.run("impute in.vcf --reference panel.vcf -q");
        assert_whole_x(&Vcf::parse(&text), &format!("{:?} against {:?}", names[input], names[panel]));
        assert_eq!(log, "");
        assert_eq!(
            Vcf::parse(&scratch.run("impute in.vcf --reference panel.vcf --absent-to-ref").0).records.len(),
            400
        );
    }
    // A stray record of 25 takes no more of X, and Y between the two parts makes the panel's reader go back.
    let stray = |site: usize| site.is_multiple_of(7).then_some(if site < PAR_END || site == 301 { "25" } else { "23" });
    let calls = "\t0".repeat(10);
    let input = x_of(&simulation, 0..10, stray, false).replacen(
        "\n25\t",
        &format!("\n24\t5\t.\tA\tG\t.\t.\t.\tGT{calls}\n25\t"),
        1,
    );
    scratch.write("in.vcf", input);
    scratch.write(
        "panel.vcf",
        x_of(&simulation, 10..60, |_| Some("X"), true) + &format!("Y\t5\t.\tA\tG\t.\t.\t.\tGT{}\n", calls.repeat(5)),
    );
    let mut imputed = Vcf::parse(&scratch.run("impute in.vcf --reference panel.vcf").0);
    imputed.records.retain(|record| record[0] != "24");
    assert_whole_x(&imputed, "a stray record");
    assert_eq!(scratch.phase("in.vcf -r chrX:1-210000").records.len(), 30);
    // A species with a 23 of its own.
    let panel = x_of(&simulation, 10..60, |_| Some("X"), true).replace("##contig=<ID=1>", "##contig=<ID=29>");
    scratch.write("panel.vcf", panel);
    scratch.write("in.vcf", x_of(&simulation, 0..10, |_| Some("23"), false));
    scratch.fails("impute in.vcf --reference panel.vcf", &["no site is shared"]);
}

#[test]
fn imputed_sites_take_their_ploidy_from_par_and_not_from_the_nearest_call() {
    let (simulation, scratch) = (Simulation::new(60, 400, 1), Scratch::new());
    let doubled =
        x_of(&simulation, 10..60, |_| Some("X"), true).replace("\t0\t", "\t0|0\t").replace("\t1\t", "\t1|1\t");
    scratch.write("panel.vcf", doubled);
    scratch.write("males", "s0\ns2\ns4\ns6\ns8\n");
    for typed in [0..PAR_END, PAR_END + 60..400, 0..400] {
        let is_typed =
            |site: usize| site.is_multiple_of(5) && typed.contains(&site) && !(PAR_END..PAR_END + 60).contains(&site);
        scratch.write("in.vcf", x_of(&simulation, 0..10, |site| is_typed(site).then_some("X"), false));
        let text = scratch.run("impute in.vcf --reference panel.vcf --haploid-samples males --par X:1-150000").0;
        assert_whole_x(&Vcf::parse(&text), &format!("{typed:?}"));
    }
    for build in ["hg19", "b37", "hg38", "B38", "chm13"] {
        scratch.run(&format!("phase in.vcf --haploid-samples males --par {build}"));
    }
    scratch.fails("phase in.vcf --haploid-samples males --par hg39", &["hg39", "GRCh38, hg38"]);
}

#[test]
fn a_male_is_haploid_right_up_to_a_pseudoautosomal_region_even_if_that_is_most_of_the_window() {
    let (simulation, scratch) = (Simulation::new(60, 400, 1), Scratch::new());
    let with_gap = x_of(&simulation, 0..10, |_| Some("X"), false);
    let line = with_gap.lines().find(|line| line.starts_with("X\t151000\t")).unwrap();
    scratch
        .write("in.vcf", with_gap.replace(line, &line.replace("GT\t0\t", "GT\t./.\t").replace("GT\t1\t", "GT\t./.\t")));
    scratch.write("males", "s0\ns2\ns4\ns6\ns8\n");
    assert_eq!(scratch.phase("in.vcf --impute --haploid-samples males --par X:1-150000").call(PAR_END, 0).len(), 1);

    let doubled = |site: usize, sample: usize| match simulation.alleles(site, sample) {
        [only, _] if site >= PAR_END && sample.is_multiple_of(2) => format!("{only}/{only}"),
        _ => simulation.unphased(site, sample),
    };
    scratch
        .write("in.vcf", simulation.vcf(0..10, |site| site < 230 && site % 2 == 0, doubled).replace("\n1\t", "\nX\t"));
    scratch.write("panel.vcf", x_of(&simulation, 10..60, |_| Some("X"), true));
    let imputed = Vcf::parse(&scratch.run("impute in.vcf --reference panel.vcf").0);
    for male in (0..10).step_by(2) {
        assert!(imputed.heterozygotes(male).last().is_some_and(|&site| site < PAR_END), "s{male}");
    }
}

#[test]
fn a_panel_and_a_map_may_come_in_parts() {
    let (simulation, scratch) = (Simulation::new(60, 400, 1), Scratch::new());
    scratch.write("in.vcf", x_of(&simulation, 0..10, |site| (site % 5 == 0).then_some("X"), false));
    for (name, sites, samples) in
        [("whole", 0..400, 10..60), ("a", 0..170, 10..60), ("b", 150..400, 8..60), ("c", 150..400, 12..60)]
    {
        scratch.write(name, x_of(&simulation, samples, |site| sites.contains(&site).then_some("X"), true));
    }
    scratch.write("all.map", "pos chr cM\n1000 X 0\n100000 X 99\n200000 X 199\n400000 X 200\n");
    scratch.write("par.map", "pos chr cM\n1000 X 0\n100000 X 99\n");
    scratch.write("rest.map", "pos chr cM\n200000 23 0\n400000 23 1\n");
    let records = |options: &str| Vcf::parse(&scratch.run(&format!("impute in.vcf {options}")).0).records;
    assert!(records("--reference whole -m all.map") == records("--reference a --reference b -m rest.map -m par.map"));
    scratch.fails("impute in.vcf --reference a --reference c", &["c: it lacks the sample \"s10\" of a"]);
    scratch.fails("phase in.vcf -m all.map -m par.map", &["and overlaps it"]);
}

#[test]
fn a_child_s_mitochondria_are_no_mendelian_error_but_an_autosome_26_s_calls_are() {
    let scratch = Scratch::new();
    scratch.write("trio", "c f m\n");
    for (contig, spacing, errors) in [("MT", 100, 0), ("chrM", 100, 0), ("26", 100, 0), ("26", 100_000, 10)] {
        let records: Vec<String> =
            (1..=10).map(|site| format!("{contig} {} . A G . . . GT 1/1 0/0 0/0", site * spacing)).collect();
        scratch.write("in.vcf", vcf("4.2", &[], "f m c", &records));
        scratch.run("phase in.vcf --pedigree trio --stats stats.json");
        assert_eq!(scratch.json("stats.json")["families"][0]["mendelian_errors"], errors, "{contig}");
    }
}

#[test]
fn a_sample_that_is_haploid_only_here_and_there_is_named() {
    let scratch = Scratch::new();
    let records = ["0/1 0/1 0/1", "0 0/1 0", "1 1/1 0/1", "1 0/0 1/1"];
    let records: Vec<String> =
        (1..).zip(records).map(|(site, calls)| format!("X {site}00 . A G . . . GT {calls}")).collect();
    scratch.write("in.vcf", vcf("4.2", &[], "male female mixed", &records));
    scratch.run("phase in.vcf --stats stats.json");
    assert_eq!(scratch.misfits(), ["--haploid-samples mixed_ploidy mixed"]);
}

#[test]
fn sons_of_unknown_sex_are_not_filled_with_heterozygotes() {
    let mut simulation = Simulation::descended(20, 600, 1, 20, |_| 0.03);
    (0..10).for_each(|sire| simulation.haplotypes[2 * sire + 1] = simulation.haplotypes[2 * sire].clone());
    for dam in 10..20 {
        simulation.add_child(dam - 10, dam);
        simulation.haplotypes[2 * (dam + 10)] = simulation.haplotypes[2 * (dam + 10) + 1].clone();
    }
    let scratch = Scratch::new();
    scratch
        .write("in.vcf", simulation.with_gaps(|site, sample| sample >= 20 && site % 15 > 0).replace("\n1\t", "\nX\t"));
    scratch.write("rows", (20..30).map(|son| format!("s{son} s{} s{}\n", son - 20, son - 10)).collect::<String>());
    let filled = scratch.phase("in.vcf --pedigree rows --impute");
    assert_eq!((20..30).map(|son| filled.heterozygotes(son).len()).collect::<Vec<_>>(), [0; 10]);
    scratch.write("males", (0..10).chain(20..30).map(|male| format!("s{male}\n")).collect::<String>());
    let [guessed, told] = [filled, scratch.phase("in.vcf --pedigree rows --impute --haploid-samples males")]
        .map(|own| simulation.fills(&own));
    assert!(guessed.error() < 1.1 * told.error(), "{guessed:?} against {told:?}");
}

#[test]
fn a_psam_without_parents_gives_the_sexes() {
    let scratch = Simulation::new(6, 20, 1).scratch();
    for (heading, family) in [("#IID\tSEX", ""), ("#FID\tIID\tSEX", "f\t")] {
        let rows: String = (0..6).map(|sample| format!("{family}s{sample}\t{}\n", 1 + sample / 2 % 2)).collect();
        scratch.write("in.psam", format!("{heading}\n{rows}"));
        let log = scratch.run("phase in.vcf --pedigree in.psam").1;
        assert!(log.contains("4 males and 2 females") && log.contains("gives no sample a parent"), "{log}");
    }
}
