//! What `impute` writes, and how well.

use crate::arrays::{SPARSENESS, Study, info, is_typed, numbers, with_long_matches};
use crate::simulation::{Simulation, one_in};
use crate::support::{Vcf, lacks_bcftools, table};

fn study() -> Study {
    Study::new(with_long_matches(110, 1500, 2), 20)
}

#[test]
fn the_panels_sites_are_imputed_well_and_their_confidence_is_true() {
    let study = Study::new(with_long_matches(200, 2000, 2), 30);
    let imputed = study.impute("--pops pops.tsv --format DS,GP --stats stats.json --report report.html");
    assert_eq!(imputed.records.len(), 2000);
    let [r2, discordance, true_r2, claimed_r2] =
        ["r2", "discordance", "mean_true_r2", "mean_claimed_r2"].map(|column| study.score("out.vcf", column));
    assert!(r2 > 0.85 && (claimed_r2 - true_r2).abs() < 0.1, "{r2} {claimed_r2} {true_r2}");
    assert!(study.misplaced(&imputed) < 0.05);

    study.scratch.run("evaluate out.vcf --truth truth.vcf --calibration calibration.tsv");
    let rows = table(&study.scratch.text("calibration.tsv"));
    let of_genotypes = rows.iter().find(|row| row["field"] == "GP").unwrap();
    assert_eq!(of_genotypes["calls"], (1600 * 30).to_string());
    assert!((0.7..1.4).contains(&of_genotypes["predicted_over_observed"].parse().unwrap()), "{of_genotypes:?}");

    let stats = &study.scratch.json("stats.json")["imputation"];
    let hidden = |key: &str| stats["bands"][0][key].as_f64().unwrap();
    assert_eq!((&stats["sites_imputed"], hidden("hidden_calls")), (&1600.into(), 400.0 * 30.0));
    assert!(
        (hidden("hidden_r2") - r2).abs() < 0.05 && (hidden("hidden_discordance") / discordance - 1.0).abs() < 0.35,
        "{stats}"
    );
    let report = study.scratch.text("report.html");
    assert!(
        report.contains("frequency in the input against frequency in the panel") && report.contains("mean R2 against")
    );
}

#[test]
fn the_fields_agree_with_each_other() {
    let study = study();
    study.write_array(|site, sample| match one_in(20, site, sample) {
        true => "./.".into(),
        false => study.simulation.unphased(site, sample),
    });
    let imputed = study.impute("--format gt,HDS,GP,DS");
    for site in 0..1500 {
        assert_eq!(
            [info(&imputed, site, "TYPED"), info(&imputed, site, "IMPUTED")].map(|own| own.is_some()),
            [is_typed(site), !is_typed(site)]
        );
        let mut haplotypes = Vec::new();
        for sample in imputed.samples() {
            let [dosage, by_haplotype, genotypes] =
                ["DS", "HDS", "GP"].map(|key| numbers(imputed.value(site, sample, key)));
            let (call, most) = (imputed.call(site, sample), genotypes.iter().copied().fold(0.0, f64::max));
            let are_equal = |a: f64, b: f64| (a - b).abs() < 0.002;
            assert!(
                are_equal(dosage[0], by_haplotype.iter().sum())
                    && are_equal(dosage[0], genotypes[1] + 2.0 * genotypes[2])
            );
            assert!(are_equal(genotypes.iter().sum(), 1.0) && genotypes[call.matches('1').count()] == most);
            assert!(
                ["0|0", "1|1"].contains(&call)
                    || by_haplotype[usize::from(call == "0|1")] >= by_haplotype[usize::from(call == "1|0")]
            );
            haplotypes.extend(by_haplotype);
        }
        let mean = haplotypes.iter().sum::<f64>() / 40.0;
        let variance = haplotypes.iter().map(|own| (own - mean).powi(2)).sum::<f64>() / 40.0;
        let [frequency, minor, r2] = ["AF", "MAF", "R2"].map(|key| numbers(info(&imputed, site, key))[0]);
        assert!((frequency - mean).abs() < 1e-3 && (minor - mean.min(1.0 - mean)).abs() < 1e-3);
        assert!(minor < 0.01 || (r2 - variance / (mean * (1.0 - mean))).abs() < 0.01, "{site}");
    }
    assert_eq!(study.impute("").records[0][8], "GT:DS");
    assert_eq!(study.impute("--format GT").records[0][8], "GT");
}

#[test]
fn poor_sites_are_dropped_but_no_typed_one() {
    let study = study();
    let (all, kept) = (study.impute("--format GP"), study.impute("--format GP --min-r2 0.8 --stats stats.json"));
    let is_good = |&site: &usize| {
        is_typed(site) || numbers(info(&all, site, "R2"))[0] >= 0.8 || is_sure_of_an_alternate(&all, site)
    };
    let expected: Vec<_> = (0..1500).filter(is_good).map(|site| all.records[site].clone()).collect();
    assert!((400..1400).contains(&expected.len()) && kept.records == expected);
    assert_eq!(study.scratch.json("stats.json")["imputation"]["sites_dropped"], 1500 - expected.len());
    for (samples, sure_calls) in [("s99", &["0|0", "1|1"][..]), ("s98,s99", &["1|1"])] {
        let [all, kept] =
            ["", "--min-r2 0.3"].map(|filter| study.impute(&format!("-s {samples} --format GP {filter}")));
        let count = |vcf: &Vcf, call: &str| {
            (0..vcf.records.len())
                .filter(|&site| is_sure(vcf, site) && vcf.calls(site).iter().all(|own| *own == call))
                .count()
        };
        assert!(
            kept.records.len() < 1500
                && sure_calls.iter().all(|call| count(&kept, call) + 1 >= count(&all, call).max(5))
        );
    }
}

fn is_sure(vcf: &Vcf, site: usize) -> bool {
    vcf.samples().all(|sample| numbers(vcf.value(site, sample, "GP")).iter().any(|&own| own >= 0.95))
}

fn is_sure_of_an_alternate(vcf: &Vcf, site: usize) -> bool {
    is_sure(vcf, site) && vcf.calls(site).concat().contains('1')
}

#[test]
fn threads_do_not_matter_and_small_windows_hardly_do() {
    let study = Study::new(with_long_matches(150, 4000, 1), 12);
    assert!(study.impute("--threads 1").records == study.impute("--threads 3").records);
    let whole = study.score("out.vcf", "discordance");
    let in_windows = study.impute("--max-memory 1M --stats stats.json");
    assert!(study.score("out.vcf", "discordance") < 1.1 * whole && study.misplaced(&in_windows) < 0.05);
    assert_eq!(study.scratch.json("stats.json")["imputation"]["bands"][0]["hidden_calls"], 12 * 4000 / SPARSENESS);
}

#[test]
fn one_sample_on_many_contigs_at_any_effort() {
    let study = Study::new(Simulation { contig_length: 200, ..with_long_matches(100, 2003, 1) }, 1);
    for flags in ["", "--effort fast", "--effort best", "--no-refine"] {
        assert_eq!(study.impute(flags).records.len(), 2003);
        assert!(study.score("out.vcf", "r2") > 0.75, "{flags}");
    }
    let some = study.impute("-r 2:20000-60000,2:100000-110000,5");
    let places: Vec<_> =
        some.records.iter().map(|record| (&*record[0], record[1].parse::<usize>().unwrap() / 1000)).collect();
    let expected = (20..=60).chain(100..=110).map(|own| ("2", own)).chain((1..=200).map(|own| ("5", own)));
    assert_eq!(places, expected.collect::<Vec<_>>());
}

#[test]
fn kept_phase_is_written_as_it_came_and_imputes_better() {
    let study = study();
    study.impute("");
    let unaided = study.score("out.vcf", "r2");
    study.write_array(|site, sample| study.simulation.phased(site, sample));
    study.impute("");
    assert_eq!(study.score("out.vcf", "r2"), unaided);
    let kept = study.impute("--keep-phase");
    assert!(study.score("out.vcf", "r2") > unaided);
    for site in (0..1500).filter(|&site| is_typed(site)) {
        assert!(kept.samples().all(|own| kept.call(site, own) == study.simulation.phased(site, 90 + own)));
    }
    // Even a phase that is nonsense.
    study.write_array(|site, sample| study.simulation.unphased(site, sample).replace('/', "|"));
    let kept = study.impute("--keep-phase");
    assert!((0..1500).filter(|&site| is_typed(site)).all(|site| !kept.calls(site).contains(&"1|0")));
}

#[test]
fn haploids_stay_haploid_however_they_are_written() {
    let mut simulation = with_long_matches(110, 1000, 1);
    let is_male = |sample: usize| sample.is_multiple_of(2);
    (0..220).step_by(4).for_each(|own| simulation.haplotypes[own + 1] = simulation.haplotypes[own].clone());
    let study = Study::new(simulation, 20);
    let single = |call: String, sample| if is_male(sample) { call[..1].into() } else { call };
    study.write_panel(|site, sample| single(study.simulation.phased(site, sample), sample));
    study.scratch.write("males.txt", (90..110).step_by(2).map(|own| format!("s{own}\n")).collect::<String>());
    let doubled = study.impute("--format DS,HDS,GP --haploid-samples males.txt --haploid-contigs 1");
    study.write_array(|site, sample| single(study.simulation.unphased(site, sample), sample));
    let haploid = study.impute("--format DS,HDS,GP");
    assert!(study.score("out.vcf", "r2") > 0.8);
    for (site, sample) in (0..1000).flat_map(|site| (0..20).map(move |sample| (site, sample))) {
        let lengths = ["DS", "HDS", "GP"].map(|key| numbers(haploid.value(site, sample, key)).len());
        assert_eq!(lengths, if is_male(sample) { [1, 1, 2] } else { [1, 2, 3] });
        let call = haploid.call(site, sample);
        assert_eq!(doubled.call(site, sample), if is_male(sample) { format!("{call}|{call}") } else { call.into() });
    }
}

#[test]
fn children_are_imputed_in_their_parents_order() {
    let mut simulation = with_long_matches(100, 1500, 1);
    (0..4).for_each(|_| simulation.add_child(98, 99));
    let study = Study::new(simulation, 6);
    study.scratch.write("family.tsv", (100..104).map(|child| format!("s{child} s98 s99\n")).collect::<String>());
    let imputed = study.impute("--pedigree family.tsv");
    for (column, child) in (2..).zip(100..104) {
        let sites =
            imputed.heterozygotes(column).into_iter().filter(|&site| study.simulation.unphased(site, child) == "0/1");
        let wrong = sites.clone().filter(|&site| imputed.call(site, column) != study.simulation.phased(site, child));
        assert!(20 * wrong.count() < sites.count());
    }
}

#[test]
fn joined_chunks_have_each_site_once_and_are_as_good_as_one_run() {
    let study = Study::new(Simulation { contig_length: 3000, ..with_long_matches(110, 3200, 1) }, 20);
    let (scratch, flags) = (&study.scratch, "--format DS,HDS,GP --min-jq 10");
    let places = |vcf: &Vcf| vcf.records.iter().map(|record| record[..5].to_vec()).collect::<Vec<_>>();
    let (whole, discordance) = (study.impute(flags), study.score("out.vcf", "discordance"));
    let plan = table(&scratch.run("chunk in.vcf --chunks 4 -o plan").0);
    let join = |flags: &str| {
        let files: Vec<String> = plan.iter().map(|chunk| format!("{}.bcf", chunk["file"])).collect();
        for file in &files {
            scratch
                .run(&format!("impute in.vcf --reference panel.vcf -R {} -o {file} {flags}", &file[..file.len() - 4]));
        }
        scratch.run(&format!("ligate {} -o joined.vcf", files.join(" ")));
        Vcf::parse(&scratch.text("joined.vcf"))
    };
    let joined = join(flags);
    assert!(plan.len() >= 4 && places(&joined) == places(&whole));
    assert!(study.score("joined.vcf", "discordance") < 1.05 * discordance && study.misplaced(&joined) < 0.05);
    for sample in joined.samples() {
        let mut set = None;
        for site in joined.heterozygotes(sample).into_iter().filter(|&site| site < 3000) {
            let (by_haplotype, own) = (numbers(joined.value(site, sample, "HDS")), joined.value(site, sample, "PS"));
            let alternate = usize::from(joined.call(site, sample) == "0|1");
            assert!(by_haplotype[alternate] >= by_haplotype[1 - alternate]);
            assert!(is_typed(site) || own == set && joined.value(site, sample, "JQ").is_none());
            set = own;
        }
    }
    let filtered = join("--min-r2 0.8 --format GP");
    assert!((800..3000).contains(&filtered.records.len()));
    assert!((0..filtered.records.len()).all(|own| info(&filtered, own, "TYPED").is_some()
        || numbers(info(&filtered, own, "R2"))[0] >= 0.8
        || is_sure_of_an_alternate(&filtered, own)));
}

#[test]
fn bcftools_reads_the_dosages_of_both_formats() {
    if lacks_bcftools() {
        return;
    }
    let study = Study::new(with_long_matches(40, 200, 1), 4);
    let imputed = study.impute("");
    for output in ["out.vcf.gz", "out.bcf"] {
        study.scratch.run(&format!("impute in.vcf --reference panel.vcf -o {output} -W"));
        let found = study.scratch.bcftools(&format!("query -r 1:100000- -i R2>0.5 -f [%DS,] {output}"));
        let sites = (99..200).filter(|&site| numbers(info(&imputed, site, "R2"))[0] > 0.5);
        let values = sites.flat_map(|site| (0..4).map(move |sample| (site, sample)));
        assert_eq!(
            found,
            values.map(|(site, own)| format!("{},", imputed.value(site, own, "DS").unwrap())).collect::<String>()
        );
    }
}
