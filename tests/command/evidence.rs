//! What a call's fields say when some are missing, disagree, or stand for less or more than a genotype.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::simulation::{Simulation, one_in};
use crate::support::{Scratch, Vcf, declared, vcf};

fn write(scratch: &Scratch, samples: usize, records: &[String]) {
    let keys = [("AD", "R"), ("DP", "1"), ("GQ", "1"), ("PL", "G")]
        .map(|(key, number)| declared("FORMAT", key, number, "Integer"));
    let lines: Vec<&str> =
        keys.iter().map(String::as_str).chain(["INFO=<ID=END,Number=1,Type=Integer,Description=\"End\">"]).collect();
    let names: Vec<String> = (0..samples).map(|sample| format!("s{sample}")).collect();
    scratch.write("in.vcf", vcf("4.2", &lines, &names.join(" "), records));
}

fn copies(call: &str) -> usize {
    call.bytes().filter(|byte| (b'1'..=b'9').contains(byte)).count()
}

/// The first sample's genotype, without its order, and its probability, beside nine others that have `rest`.
fn called(alternates: &str, format: &str, first: &str, rest: &str) -> (String, f64) {
    let scratch = Scratch::new();
    write(&scratch, 10, &[format!("1 100 . A {alternates} . . . {format} {first}{}", format!(" {rest}").repeat(9))]);
    scratch.run("phase in.vcf --likelihoods -o once.vcf");
    let [once, twice] = [Vcf::parse(&scratch.text("once.vcf")), scratch.phase("once.vcf --likelihoods")];
    assert!(once.samples().all(|own| once.value(0, own, "GP") == twice.value(0, own, "GP")), "{once:?} {twice:?}");
    let mut alleles: Vec<&str> = once.call(0, 0).split('|').collect();
    alleles.sort_unstable();
    (alleles.join("/"), once.value(0, 0, "GP").unwrap().split(',').map(|own| own.parse().unwrap()).fold(0.0, f64::max))
}

#[test]
fn a_missing_value_is_unknown_and_a_lone_field_is_outvoted_also_in_a_second_run() {
    let (glnexus, tassel) = ("GT:DP:AD:GQ:PL", "GT:AD:DP:GQ:PL");
    let reference = "0/0:30,0,0:30:99:0,90,255,255,255,255";
    for (alternates, format, first, rest, expected) in [
        ("G", glnexus, "./1:30:.,14:40:0,0,0", "./.:30:.,0:50:0,0,0", "0/1"),
        ("G", glnexus, "./.:30:.,0:50:0,0,0", "./1:30:.,14:40:0,0,0", "0/0"),
        ("G", "GT:AD", "./.:.,14", "0/1:9,9", "0/1"),
        ("G", "GT:DP:GQ:PL", "0/0:30:90:0,.,.", "1/1:30:90:900,90,0", "0/0"),
        ("G", "GT:AD:DP", "0/0:30,.:34", "0/1:9,9:18", "0/0"),
        ("C,G", tassel, "1/2:0,20,20:40:99:255,60,0,255,255,255", reference, "1/2"),
        ("C,G", tassel, "0/2:20,0,20:40:99:0,60,255", reference, "0/2"),
        ("C,G", tassel, "./.:0,0,20:20:.:0,0,0,255,255,255", reference, "2/2"),
        ("C,G", tassel, "./.:10,0,10:20:.:0,30,255,255,255,255", reference, "0/2"),
        ("G", tassel, "0/1:9,9:18:99:0,12", "0/0:30,0:30:99:0,90,255", "0/1"),
        ("G", tassel, "./.:12,0:12:0:0,0,0", "1/1:0,30:30:99:255,90,0", "1/1"),
        ("G", "GT:PL", "./.", "1/1:255,90,0", "1/1"),
    ] {
        let (genotype, probability) = called(alternates, format, first, rest);
        assert!(genotype == expected && probability > 0.6, "{first}: {genotype} at {probability}");
    }
    let (_, probability) = called("G", "GT:GQ:PL", "0/1:99:0,90,255", "0/1:99:99,0,99");
    assert!(probability < 0.95, "a call with a high GQ stands against its likelihoods: {probability}");
    for (depths, is_noise) in [("7,3", true), ("21,9", false), ("70,30", false)] {
        let (genotype, probability) = called("G", "AD:PL", &format!("{depths}:0,90,255"), "9,9:99,0,99");
        assert_eq!(genotype == "0/0" && probability > 0.99, is_noise, "{depths}: {genotype} at {probability}");
    }
}

#[test]
fn the_calls_that_glnexus_leaves_out_are_not_filled_from_its_only_carrier() {
    let scratch = Scratch::new();
    let record = |position, filter| format!("1 {position} . A G . {filter} . GT 1/1{}", " ./.".repeat(9));
    write(&scratch, 10, &[record(100, "MONOALLELIC"), record(200, "PASS")]);
    let filled = scratch.phase("in.vcf --impute");
    assert!(filled.calls(0)[1..] == ["./."; 9] && !filled.calls(1).contains(&"./."));
}

#[test]
fn a_cohort_of_polyploids_stops_the_run_also_at_low_depth_and_one_of_hybrids_does_not() {
    let (scratch, mut random) = (Scratch::new(), Xoshiro256PlusPlus::seed_from_u64(1));
    for (ploidy, depth, frequencies) in [(4, 4, [0.4; 2]), (6, 12, [0.4; 2]), (8, 60, [0.4; 2]), (2, 4, [0.15, 0.85])] {
        let mut record = |site: usize| {
            let call = |_| {
                let copies = (0..ploidy).filter(|copy| random.random_bool(frequencies[copy % 2])).count();
                let reads = (0..depth).filter(|_| random.random_range(0..ploidy) < copies).count();
                format!("{},{reads}", depth - reads)
            };
            format!("1 {site}00 . A G . . . AD {}", (0..12).map(call).collect::<Vec<_>>().join(" "))
        };
        write(&scratch, 12, &(1..300).map(&mut record).collect::<Vec<_>>());
        match ploidy {
            2 => assert_eq!(scratch.phase("in.vcf --likelihoods --effort fast").records.len(), 299),
            _ => scratch.fails("phase in.vcf --likelihoods --effort fast", &["polyploid"]),
        }
    }
}

/// A folder whose panel has the samples from 4 on.
fn with_panel() -> (Simulation, Scratch) {
    let (simulation, scratch) = (Simulation::new(104, 1200, 1), Scratch::new());
    scratch.write("panel.vcf", simulation.vcf(4..104, |_| true, |site, sample| simulation.phased(site, sample)));
    (simulation, scratch)
}

/// The first samples' calls at all sites, which must each have one record.
fn imputed(scratch: &Scratch, options: &str) -> (Vcf, String) {
    let (text, log) = scratch.run(&format!("impute in.vcf --reference panel.vcf -q {options}"));
    let mut imputed = Vcf::parse(&text);
    imputed.records.retain(|record| record[4] != "<NON_REF>");
    assert_eq!(imputed.records.len(), 1200);
    (imputed, log)
}

#[test]
fn reads_of_the_reference_count_without_an_alternate() {
    let (simulation, scratch) = with_panel();
    let dosages = |without_alternate: &str| {
        let record = |site: usize| match simulation.alleles(site, 0)[usize::from(one_in(2, site, 0))] {
            0 => format!("1 {} . A {without_alternate}", 1000 * (site + 1)),
            _ => format!("1 {} . A G . . . GT:AD 1/1:0,1", 1000 * (site + 1)),
        };
        write(&scratch, 1, &(0..1200).map(record).collect::<Vec<_>>());
        let called = imputed(&scratch, "--likelihoods").0;
        (0..1200).map(|site| called.value(site, 0, "DS").unwrap().to_owned()).collect::<Vec<_>>()
    };
    let expected = dosages("G . . . GT:AD 0/0:1,0");
    assert!(dosages(". . . . GT:AD 0/0:1") == expected && dosages("<*> . . . GT:AD 0/0:1,0") == expected);
}

#[test]
fn a_deep_genome_is_reference_within_its_blocks_or_wherever_the_user_says() {
    let (simulation, scratch) = with_panel();
    let (mut gvcf, mut variants, mut start) = (Vec::new(), Vec::new(), 1);
    for site in (0..1200).filter(|&site| simulation.alleles(site, 0) != [0, 0]) {
        let (position, call) = (1000 * (site + 1), simulation.unphased(site, 0));
        let quality = if (600..700).contains(&site) { "0:0" } else { "99:30" };
        gvcf.push(format!("1 {start} . N <NON_REF> . . END={} GT:GQ:DP 0/0:{quality}", position - 1));
        gvcf.push(format!("1 {position} . A G,<NON_REF> . . . GT:GQ:DP {call}:99:30"));
        variants.push(format!("1 {position} . A G . . . GT {call}"));
        start = position + 1;
    }
    gvcf.push(format!("1 {start} . N <NON_REF> . . END=2000000 GT:GQ:DP 0/0:99:30"));
    let is_wrong = |called: &Vcf, site| copies(called.call(site, 0)) != copies(&simulation.unphased(site, 0));
    write(&scratch, 1, &gvcf);
    for options in ["", "--likelihoods"] {
        let (called, log) = imputed(&scratch, options);
        assert!(!log.contains("gVCF") && !(0..590).chain(700..1200).any(|site| is_wrong(&called, site)), "{log}");
        assert!(
            called.records[600..690].iter().any(|record| record[7].contains("IMPUTED")),
            "no reads are no evidence"
        );
    }
    write(&scratch, 1, &variants);
    let ((guessed, warning), (told, log)) = (imputed(&scratch, ""), imputed(&scratch, "--absent-to-ref"));
    assert!(warning.contains("--absent-to-ref") && (0..1200).any(|site| is_wrong(&guessed, site)));
    assert!(log.is_empty() && !(0..1200).any(|site| is_wrong(&told, site)), "{log}");
    let chunks = ["1", "2"].map(|number| {
        format!("impute in.vcf --reference panel.vcf --absent-to-ref -R plan/chunk0000{number}.regions -o {number}.bcf")
    });
    ["chunk in.vcf --chunks 2 --overlap 50 -o plan", &chunks[0], &chunks[1]]
        .into_iter()
        .for_each(|command| drop(scratch.run(command)));
    let joined = Vcf::parse(&scratch.run("ligate 1.bcf 2.bcf").0);
    assert!(joined.records.len() == 1200 && !(0..1200).any(|site| is_wrong(&joined, site)));
}

#[test]
fn drawn_reads_are_single_reads_but_an_inbred_line_s_calls_are_genotypes() {
    let (simulation, scratch) = with_panel();
    for is_drawn in [true, false] {
        let call =
            |site, sample| match simulation.alleles(site, sample)[usize::from(is_drawn && one_in(2, site, sample))] {
                _ if one_in(3, site, sample) => "./.".into(),
                allele => format!("{allele}/{allele}"),
            };
        scratch.write("in.vcf", simulation.vcf(0..4, |_| true, call));
        let (called, log) = imputed(&scratch, "");
        assert_eq!(log.contains("pseudo-haploid"), is_drawn, "{log}");
        let has_heterozygotes = |options: &str| scratch.run(options).0.contains("0|1");
        assert!(
            has_heterozygotes("phase in.vcf --pseudo-haploid yes")
                && !has_heterozygotes("phase in.vcf --impute --reference panel.vcf --pseudo-haploid no")
        );
        assert_eq!(has_heterozygotes("impute in.vcf --reference panel.vcf -r 1:500k-540k"), is_drawn);
        let heterozygotes: usize = (0..4).map(|sample| called.heterozygotes(sample).len()).sum();
        assert!(
            if is_drawn { heterozygotes > 800 && simulation.fills(&called).error() < 0.1 } else { heterozygotes < 20 },
            "{heterozygotes}"
        );
    }
}

#[test]
fn split_records_share_a_sample_s_two_haplotypes() {
    let (simulation, scratch) = (Simulation::new(30, 400, 1), Scratch::new());
    let record = |site: usize| {
        let reads = |sample| {
            if simulation.alleles(site, sample)[usize::from(one_in(2, site, sample))] == 1 {
                "./.:0,1"
            } else {
                "./.:0,0"
            }
        };
        format!(
            "1 {}00 . A {} . . . GT:AD {}",
            1 + site / 2,
            ["C", "G"][site % 2],
            (0..30).map(reads).collect::<Vec<_>>().join(" ")
        )
    };
    write(&scratch, 30, &(0..400).map(record).collect::<Vec<_>>());
    let called = scratch.phase("in.vcf --likelihoods");
    let pairs = || (0..400).step_by(2).flat_map(|site| called.calls(site).into_iter().zip(called.calls(site + 1)));
    assert!(pairs().all(|(a, b)| !a.bytes().zip(b.bytes()).any(|alleles| alleles == (b'1', b'1'))));
    assert!(pairs().filter(|(a, b)| copies(a) == 1 && copies(b) == 1).count() > 50);
}

#[test]
fn polyploid_reads_stop_the_run_but_paralogs_and_skewed_reads_do_not() {
    let (scratch, mut random) = (Scratch::new(), Xoshiro256PlusPlus::seed_from_u64(1));
    let mut write_reads = |ploidy: fn(usize, usize) -> u32| {
        let mut record = |site: usize| {
            let call = |sample| {
                let copies = (0..ploidy(site, sample)).filter(|_| random.random_bool(0.3)).count() as u32;
                let reads = (0..40).filter(|_| random.random_ratio(copies, ploidy(site, sample))).count();
                format!("{},{reads}", 40 - reads)
            };
            format!("1 {site}00 . A G . . . AD {}", (0..8).map(call).collect::<Vec<_>>().join(" "))
        };
        write(&scratch, 8, &(1..500).map(&mut record).collect::<Vec<_>>());
    };
    write_reads(|site, _| if site % 6 == 0 { 4 } else { 2 });
    scratch.run("phase in.vcf --likelihoods");
    write_reads(|_, sample| [2, 2, 4, 2, 2, 3, 2, 2][sample]);
    scratch.fails("phase in.vcf --likelihoods", &["polyploid", "in \"s2\", \"s5\". "]);
    scratch.fails("phase in.vcf --likelihoods --ploidy 4", &["only diploids"]);
    assert_eq!(scratch.phase("in.vcf --likelihoods --ploidy 2").records.len(), 499);
    let skewed = |site: usize| format!("1 {site}00 . A G . . . AD {},{}", 37 - site % 34, 3 + site % 34);
    write(&scratch, 1, &(1..2000).map(skewed).collect::<Vec<_>>());
    scratch.run("phase in.vcf --likelihoods --effort fast");
    write(&scratch, 1, &["1 100 . A G . . . GT:AD 0/0/0/1:30,10".into()]);
    scratch.fails("phase in.vcf --likelihoods", &["its calls are polyploid"]);
}

#[test]
fn imputing_our_own_output_keeps_its_fields_in_agreement() {
    let (simulation, scratch) = with_panel();
    let record = |site: usize| {
        format!(
            "1 {} . A G . . . AD {}",
            1000 * (site + 1),
            ["2,0", "1,1", "0,2"][copies(&simulation.unphased(site, 0))]
        )
    };
    write(&scratch, 1, &(0..1200).step_by(2).map(record).collect::<Vec<_>>());
    scratch.run("impute in.vcf --likelihoods --reference panel.vcf -o once.vcf");
    let once = Vcf::parse(&scratch.text("once.vcf"));
    let twice = Vcf::parse(&scratch.run("impute once.vcf --reference panel.vcf --format DS,HDS").0);
    for site in 0..1200 {
        let sum =
            |key| twice.value(site, 0, key).unwrap().split(',').map(|own| own.parse::<f64>().unwrap()).sum::<f64>();
        assert!((sum("DS") - sum("HDS")).abs() < 0.01 && once.value(site, 0, "DS") == twice.value(site, 0, "DS"));
        assert_eq!(
            ["TYPED", "IMPUTED"].map(|flag| twice.records[site][7].contains(flag)),
            [site % 2 == 0, site % 2 == 1]
        );
    }
}

#[test]
fn absent_sites_are_reference_only_where_no_allele_of_the_sample_may_hold_them_and_in_its_ploidy() {
    let scratch = Scratch::new();
    let panel: Vec<String> =
        [100, 200, 201, 300, 400, 500, 600].iter().map(|own| format!("X {own} . A G . . . GT 1|1 1|1 0|0")).collect();
    scratch.write("panel.vcf", vcf("4.2", &["contig=<ID=X>"], "p q r", &panel));
    let typed = ["X 200 . AA GG . . . GT 1/1 ./.", "X 500 . A G . . . GT 1 ./.", "X 600 . A G . . . GT 1 0/1"];
    scratch.write("in.vcf", vcf("4.2", &["contig=<ID=X>", "bcftools_mergeCommand=merge a b"], "a b", &typed));
    scratch.write("male", "a\n");
    let imputed = Vcf::parse(
        &scratch.run("impute in.vcf --reference panel.vcf --absent-to-ref --haploid-samples male --par X:1-350").0,
    );
    let calls: Vec<String> =
        (0..7).map(|record| format!("{} {}", imputed.records[record][1], imputed.calls(record).join(" "))).collect();
    assert_eq!(
        calls,
        ["100 0|0 0|0", "200 1|1 0|0", "200 1|1 0|0", "201 1|1 0|0", "300 0|0 0|0", "400 0 0|0", "500 1 0|0"]
    );

    let typed = ["X 50 . N <NON_REF> . . END=650 GT:GQ ./.:. 0/0:60", "X 300 . A G,<NON_REF> . . . GT:GQ 1/1:60 ./.:."];
    scratch.write("in.vcf", vcf("4.2", &["contig=<ID=X>"], "a b", &typed));
    let imputed = Vcf::parse(&scratch.run("impute in.vcf --reference panel.vcf").0);
    assert_eq!(imputed.call(0, 0), "./.");
    assert!((0..8).all(|record| imputed.call(record, 1) == "0|0" && imputed.value(record, 1, "GP").is_none()));
}

#[test]
fn a_long_run_of_homozygosity_at_the_start_makes_no_sample_pseudo_haploid() {
    let (simulation, scratch) = with_panel();
    let bare = (1..6000).map(|position| format!("1 {position} . C . . . . GT 0/0"));
    let typed =
        (6..1200).map(|site| format!("1 {} . A G . . . GT {}", 1000 * (site + 1), simulation.unphased(site, 0)));
    write(&scratch, 1, &["1 0 . C T . . . GT 1/1".into()].into_iter().chain(bare).chain(typed).collect::<Vec<_>>());
    assert!(!scratch.run("phase in.vcf --impute --reference panel.vcf").1.contains("pseudo-haploid"));
}

#[test]
fn sites_of_one_base_speak_of_indels_in_a_gvcf_and_each_variant_is_written_once() {
    let scratch = Scratch::new();
    let panel =
        ["10 . A G", "20 . AT A", "30 . A AT,ATT", "40 . CT C"].map(|site| format!("1 {site} . . . GT 1|1 1|1 0|1"));
    scratch.write("panel.vcf", vcf("4.2", &[], "p q r", &panel));
    let sites = |options: &str| {
        let imputed = Vcf::parse(&scratch.run(&format!("impute in.vcf --reference panel.vcf {options}")).0);
        let variants = imputed.records.iter().filter(|record| record[4] != "<NON_REF>");
        variants.map(|record| format!("{} {} {}", record[1], record[4], &record[9][..3])).collect::<Vec<_>>()
    };
    let sure = [20, 30, 40].map(|position| {
        format!("1 {position} . {} <NON_REF> . . . GT:GQ 0/0:90", if position == 40 { "C" } else { "A" })
    });
    write(&scratch, 1, &[&["1 10 . A G,<NON_REF> . . . GT:GQ 1/1:90".to_owned()], &sure[..]].concat());
    assert_eq!(sites("")[1..], ["20 A 0|0", "30 AT,ATT 0|0", "40 C 0|0"]);
    write(&scratch, 1, &["1 10 . A G . . . GT 1/1", "1 40 . D . . . . GT 0/0"].map(String::from));
    assert_eq!(sites("--absent-to-ref"), ["10 G 1|1", "20 A 0|0", "30 AT,ATT 0|0", "40 C 1|1"]);
}
