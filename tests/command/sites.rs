//! Faulty sites without a pedigree: calls that do not fit their neighbours, and reads that favour one allele.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::simulation::Simulation;
use crate::support::{Vcf, declared, table};

#[test]
fn sites_with_the_calls_of_other_samples_are_named_and_their_phase_and_fills_are_not_sure() {
    let mut simulation = Simulation::descended(80, 600, 1, 6, |_| 0.003);
    let copies = |site: usize| simulation.haplotypes.iter().map(|alleles| usize::from(alleles[site])).sum::<usize>();
    let faulty = Vec::from_iter((0..600).filter(|&site| (40..120).contains(&copies(site))).step_by(15));
    let given = simulation.haplotypes.clone();
    for (haplotype, &site) in (0..160).flat_map(|haplotype| faulty.iter().map(move |site| (haplotype, site))) {
        simulation.haplotypes[haplotype][site] = given[(haplotype * 7 + site) % 160][site];
    }
    let scratch = simulation.scratch();
    scratch.write("gaps.vcf", simulation.with_gaps(|site, sample| faulty.contains(&site) && sample % 5 == site % 5));
    let phased = scratch.phase("gaps.vcf --impute --site-table sites.tsv --stats stats.json --report report.html");
    assert_eq!(phased.records, scratch.phase("gaps.vcf --impute").records);

    let rows = table(&scratch.text("sites.tsv"));
    let named = Vec::from_iter((0..600).filter(|&site| rows[site]["verdict"] != "sound"));
    assert_eq!(named, faulty);
    for site in (0..600).filter(|&site| (40..120).contains(&given.iter().filter(|all| all[site] == 1).count())) {
        let (r2, is_faulty) = (rows[site]["r2"].parse::<f64>().unwrap(), faulty.contains(&site));
        assert!(if is_faulty { r2 < 0.2 } else { r2 > 0.5 }, "{:?}", rows[site]);
        assert_eq!(rows[site]["calls"], if is_faulty { "64" } else { "80" });
    }
    let fills = simulation.fills(&phased);
    assert!(fills.is_calibrated(), "{fills:?}");
    let qualities = named.iter().flat_map(|&site| (0..80).map(move |sample| (site, sample)));
    let qualities = qualities.filter_map(|(site, sample)| phased.value(site, sample, "PQ")?.parse::<u8>().ok());
    assert!(qualities.max().unwrap() < 10);

    let stats = scratch.json("stats.json");
    assert_eq!(stats["faulty_sites"], serde_json::json!({"stray": named.len()}));
    assert!(faulty.contains(&(stats["worst_sites"][0]["position"].as_u64().unwrap() as usize / 1000 - 1)));
    assert_eq!(scratch.text("report.html").matches(">stray</td>").count(), named.len());
}

/// `shares` takes a site and a sample, and gives the ALT's share of the reads by genotype.
fn reads(simulation: &Simulation, samples: usize, depth: usize, shares: impl Fn(usize, usize) -> [f64; 3]) -> String {
    let column = |site: usize, sample: usize| {
        let mut random = Xoshiro256PlusPlus::seed_from_u64((site << 20 | sample) as u64);
        let share = shares(site, sample)[usize::from(simulation.alleles(site, sample).iter().sum::<u8>())];
        let alternate = (0..depth).filter(|_| random.random_bool(share)).count();
        format!("./.:{},{alternate}", depth - alternate)
    };
    let lines = format!("##{}\n#CHROM", declared("FORMAT", "AD", "R", "Integer"));
    simulation.vcf(0..samples, |_| true, column).replace("GT:PS", "GT:AD").replace("#CHROM", &lines)
}

/// Of these calls, the true heterozygotes, and the calls that are wrong.
fn count(simulation: &Simulation, called: &Vcf, calls: impl Iterator<Item = (usize, usize)> + Clone) -> [usize; 2] {
    let heterozygotes = calls.clone().filter(|&(site, sample)| simulation.unphased(site, sample) == "0/1").count();
    [heterozygotes, calls.filter(|&(site, sample)| !simulation.is_right(called, site, sample)).count()]
}

#[test]
fn a_stretch_in_which_one_haplotype_has_few_reads_keeps_its_heterozygotes() {
    let simulation = Simulation::descended(81, 1200, 1, 8, |_| 0.003);
    let scratch = simulation.scratch();
    let share =
        |site: usize, _| if site < 600 { 0.5 } else { [0.88, 0.12][usize::from(simulation.alleles(site, 0)[0])] };
    scratch.write("reads.vcf", reads(&simulation, 1, 30, |site, sample| [0.002, share(site, sample), 0.998]));
    scratch.write("panel.vcf", simulation.vcf(1..81, |_| true, |site, sample| simulation.phased(site, sample)));
    let called = scratch.phase("reads.vcf --likelihoods --reference panel.vcf");
    // By their likelihoods alone, a third of them would be homozygotes.
    let [heterozygotes, wrong] = count(&simulation, &called, (0..1200).map(|site| (site, 0)).skip(600));
    assert!(heterozygotes > 150 && wrong * 20 < heterozygotes, "{wrong} of {heterozygotes}");
    assert_eq!(count(&simulation, &called, (0..600).map(|site| (site, 0)))[1], 0);
}

#[test]
fn sites_whose_heterozygotes_favour_the_reference_are_named_and_called_better() {
    let simulation = Simulation::descended(40, 300, 1, 6, |_| 0.003);
    let (scratch, is_biased) = (simulation.scratch(), |site: usize| site.is_multiple_of(10));
    scratch.write(
        "reads.vcf",
        reads(&simulation, 40, 20, |site, _| [0.002, if is_biased(site) { 0.12 } else { 0.5 }, 0.998]),
    );
    // Parents that were not typed must change nothing.
    scratch.write("pedigree", (0..40).map(|child| format!("s{child} f{child} m{child}\n")).collect::<String>());
    let called = scratch.phase("reads.vcf --likelihoods --pedigree pedigree --site-table sites.tsv");
    let calls = (0..300).step_by(10).flat_map(|site| (0..40).map(move |sample| (site, sample)));
    let [heterozygotes, wrong] = count(&simulation, &called, calls);
    assert!(wrong * 10 < heterozygotes, "{wrong} of {heterozygotes}");
    let rows = table(&scratch.text("sites.tsv"));
    let named = Vec::from_iter((0..300).filter(|&site| rows[site]["verdict"] == "biased"));
    assert!(named.len() >= 15 && named.iter().all(|&site| is_biased(site)), "{named:?}");
}

#[test]
fn wrong_and_foreign_reads_are_no_bias() {
    let simulation = Simulation::descended(13, 500, 1, 6, |_| 0.003);
    let scratch = simulation.scratch();
    // Half of the samples are noisy, and the others have reads of the last.
    let shares = |site: usize, sample: usize| {
        let foreign = f64::from(simulation.alleles(site, 12).iter().sum::<u8>()) / 2.0;
        if sample < 6 { [0.08, 0.5, 0.92] } else { [0.002, 0.5, 0.998].map(|own| 0.88 * own + 0.12 * foreign) }
    };
    let text = reads(&simulation, 12, 24, shares);
    let with_likelihoods = |cell: &str| match cell.strip_prefix("./.:").and_then(|depths| depths.split_once(',')) {
        Some((reference, alternate)) => {
            let [reference, alternate] = [reference, alternate].map(|reads| reads.trim().parse::<u32>().unwrap());
            format!("./.:{},{},{}:{}", 11 * alternate, 3 * 24, 11 * reference, &cell[4..])
        }
        None => cell.replace("GT:AD", "GT:PL:AD"),
    };
    let text: String = text.split_inclusive(['\t', '\n']).map(with_likelihoods).collect();
    let [with, without] = ["GT:PL:AD", "GT:PL:XD"].map(|keys| {
        scratch.write("reads.vcf", text.replace("GT:PL:AD", keys));
        let called = scratch.phase("reads.vcf --likelihoods --ploidy 2");
        count(&simulation, &called, (0..500).flat_map(|site| (0..12).map(move |sample| (site, sample))))[1]
    });
    assert!(with <= without + 5, "{with} against {without}");
}
