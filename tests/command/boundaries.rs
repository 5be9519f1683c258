//! No switch hides at a boundary, and order is fixed only where something fixes it.

use crate::simulation::{Simulation, one_in};
use crate::support::{Scratch, Vcf, vcf};

/// Those within a phase set, between heterozygotes with a PQ of 20 or more.
fn hidden_switches(scratch: &Scratch, phased: &Vcf) -> usize {
    let truth = Vcf::parse(&scratch.text("truth.vcf"));
    let of_sample = |sample| {
        let is_true = |record| phased.call(record, sample) == truth.call(record, sample);
        let sure: Vec<usize> = phased
            .heterozygotes(sample)
            .into_iter()
            .filter(|&record| phased.value(record, sample, "PQ").unwrap().parse::<u8>().unwrap() >= 20)
            .collect();
        sure.windows(2)
            .filter(|pair| {
                is_true(pair[0]) != is_true(pair[1])
                    && phased.value(pair[0], sample, "PS") == phased.value(pair[1], sample, "PS")
            })
            .count()
    };
    phased.samples().map(of_sample).sum()
}

fn ligated(scratch: &Scratch, plan: &str, flags: &str) -> Vcf {
    Vcf::parse(&scratch.run(&format!("ligate {}", scratch.phase_chunks(plan, flags).join(" "))).0)
}

#[test]
fn a_scaffold_that_starts_late_keeps_its_order_and_hides_no_switch() {
    let simulation = Simulation::new(60, 1500, 1);
    let scratch = simulation.scratch();
    let sites = || (1400..1500).step_by(5);
    scratch.write(
        "scaffold.vcf",
        simulation.vcf(0..60, |site| sites().any(|own| own == site), |site, sample| simulation.phased(site, sample)),
    );
    let flags = "--scaffold scaffold.vcf --min-jq 20";
    let whole = hidden_switches(&scratch, &scratch.phase(&format!("in.vcf {flags}")));
    for phased in [
        scratch.phase(&format!("in.vcf {flags} --max-memory 4M")),
        ligated(&scratch, "--chunks 2 --overlap 300", flags),
    ] {
        // Half of the 60 samples would add one.
        let hidden = hidden_switches(&scratch, &phased);
        assert!(hidden < whole + 12, "{hidden} against {whole}");
        assert!(sites().all(|site| (0..60).all(|sample| phased.call(site, sample) == simulation.phased(site, sample))));
    }
}

#[test]
fn a_chunk_lists_as_fixed_only_those_that_something_fixes() {
    let mut simulation = Simulation::new(30, 1500, 1);
    [0, 2].into_iter().for_each(|father| simulation.add_child(father, father + 1));
    let scratch = simulation.scratch();
    // The first child's parents have calls only at the start, and the scaffold phases s10 only at the end.
    let call = |site, sample| if sample < 2 && site > 300 { "./.".into() } else { simulation.unphased(site, sample) };
    scratch.write("in.vcf", simulation.vcf(0..32, |_| true, call));
    let call = |site, sample| {
        if sample == 10 && site > 1400 { simulation.phased(site, sample) } else { simulation.unphased(site, sample) }
    };
    scratch.write("scaffold.vcf", simulation.vcf(10..12, |_| true, call));
    scratch.write("pedigree", "s30 s0 s1\ns31 s2 s3\n");
    for memory in ["2G", "1M"] {
        let chunks = scratch.phase_chunks(
            "--chunks 2 --overlap 200",
            &format!("--pedigree pedigree --scaffold scaffold.vcf --effort fast --max-memory {memory}"),
        );
        for (chunk, listed) in chunks.iter().zip(["31,32", "11,32"]) {
            let output = scratch.shell(&format!("gzip -dc {chunk} | grep -a '^##haploi-vcf_fixedOrder='"));
            assert_eq!(
                String::from_utf8_lossy(&output.stdout),
                format!("##haploi-vcf_fixedOrder={listed}\n"),
                "{memory}"
            );
        }
        assert_eq!(
            scratch.phase(&format!("{} -r 1:1400k --effort fast", chunks[1])).records.len(),
            1,
            "the index fits"
        );
    }
}

#[test]
fn a_scaffolds_blocks_are_kept_across_boundaries_and_joined_by_the_model() {
    let simulation = Simulation::new(30, 1200, 1);
    let scratch = simulation.scratch();
    let runs =
        ["", "--max-memory 600K", "--no-refine"].map(|flags| (flags, scratch.switch_error(&format!("in.vcf {flags}"))));
    for (every, length) in [(1, 20), (25, 400), (200, 1200)] {
        let blocks = |site: usize, sample| {
            let call = simulation.phased(site, sample);
            format!(
                "{}:{}",
                if one_in(2, site / length, sample) { call.chars().rev().collect() } else { call },
                site / length
            )
        };
        scratch.write("blocks.vcf", simulation.vcf(0..30, |site| site % every == 0, blocks));
        for (flags, alone) in runs {
            let error = scratch.switch_error(&format!("in.vcf --scaffold blocks.vcf {flags}"));
            assert!(error < if every == 1 { 0.5 } else { 1.1 } * alone, "{every} {flags}: {error} against {alone}");
            assert_eq!(scratch.score("scored.vcf --truth blocks.vcf", "switches"), 0.0, "{every} {flags}");
        }
        for (chunk, region) in ["1-330k", "290k-630k", "590k-"].iter().enumerate() {
            scratch.run(&format!("phase in.vcf --scaffold blocks.vcf -r 1:{region} -o {chunk}.bcf"));
        }
        scratch.run("ligate 0.bcf 1.bcf 2.bcf -o joined.vcf");
        assert_eq!(scratch.score("joined.vcf --truth blocks.vcf", "switches"), 0.0, "{every}");
        assert!(!scratch.text("joined.vcf").contains("SBLOCK"));
    }
}

/// A cohort with a scaffold, `sets.vcf`. `set_of` names each site's phase set.
fn with_scaffold(set_of: fn(usize) -> Option<usize>) -> Scratch {
    let simulation = Simulation::new(30, 1200, 1);
    let scratch = simulation.scratch();
    let call = |site, sample| format!("{}:{}", simulation.phased(site, sample), set_of(site).unwrap());
    scratch.write("sets.vcf", simulation.vcf(0..30, |site| set_of(site).is_some(), call));
    scratch
}

/// The switches against the scaffold after a command.
fn breaks_after(scratch: &Scratch, command: &str) -> f64 {
    scratch.run(&format!("{command} -o joined.vcf"));
    scratch.score("joined.vcf --truth sets.vcf", "switches")
}

/// Those after its chunks are joined.
fn breaks_of_scaffold(set_of: fn(usize) -> Option<usize>) -> f64 {
    let scratch = with_scaffold(set_of);
    let chunks = scratch.phase_chunks("--chunks 4 --overlap 40", "--scaffold sets.vcf --effort fast");
    breaks_after(&scratch, &format!("ligate {}", chunks.join(" ")))
}

#[test]
fn nested_and_interleaved_sets_are_kept_across_windows_and_chunks() {
    let layouts: [fn(usize) -> Option<usize>; 4] = [
        |site| Some(if (50..1100).contains(&site) { 2 } else { 1 }),
        |site| Some(if site % 5 > 0 { site / 150 } else { 100 + (site + 75) / 150 }),
        |site| (!(50..1100).contains(&site)).then_some(1),
        |site| Some(if (50..270).contains(&(site % 300)) { 1 } else { site + 2 }),
    ];
    for set_of in layouts {
        assert_eq!(
            breaks_after(&with_scaffold(set_of), "phase in.vcf --scaffold sets.vcf --effort fast --max-memory 600K"),
            0.0
        );
        assert_eq!(breaks_of_scaffold(set_of), 0.0);
    }
}

#[test]
fn a_set_that_both_chunks_end_does_so_even_if_at_other_heterozygotes() {
    let scratch = Scratch::new();
    scratch.write("in.vcf", vcf("4.2", &[], "s", &["1 10 . A C . . . GT 0/1"]));
    let phased = scratch.run("phase in.vcf --min-jq 20").0;
    let header: String = phased.split_inclusive('\n').filter(|line| line.starts_with('#')).collect();
    let left = ["0|1:.:40:10", "0|1:40:40:10", "0|1:40:40:10", "0|0", "0|1:4:30:50"];
    let right = ["0|1:.:40:20", "0|1:40:40:20", "0|1:4:30:40", "0|1:40:30:40", "0|1:40:40:40"];
    for (name, first, calls) in [("left.vcf", 1, left), ("right.vcf", 2, right)] {
        let record = |(call, at): (&str, usize)| format!("1\t{at}0\t.\tA\tC\t.\t.\t.\tGT:JQ:PQ:PS\t{call}\n");
        scratch.write(name, header.clone() + &calls.into_iter().zip(first..).map(record).collect::<String>());
    }
    let joined = Vcf::parse(&scratch.run("ligate left.vcf right.vcf").0);
    let sets: Vec<_> = (0..6).filter_map(|record| joined.value(record, 0, "PS")).collect();
    assert_eq!(sets, ["10", "10", "10", "40", "40", "40"]);
}
