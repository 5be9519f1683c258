//! Local ancestry, on mosaics of two or more populations.

use std::ops::Range;

use rand::RngExt;

use crate::simulation::{Simulation, one_in};
use crate::support::{Scratch, Vcf, lacks_bcftools, table};

const SITES: usize = 900;
const MIXED: Range<usize> = 0..10;
const PAINT: &str = "--pops pops.tsv --ancestry P0,P1 --map map.tsv --effort fast";

/// The first samples are mosaics, and sample `i` of the others is of the source `P<i % sources>`.
struct Mosaics {
    simulation: Simulation,
    /// By haplotype and site.
    sources: Vec<Vec<usize>>,
}

impl Mosaics {
    /// The sites are 0.1 cM apart. A mixed haplotype changes its donor every 15 cM, among the samples `from`.
    fn new(mut simulation: Simulation, from: Range<usize>) -> Self {
        let population = |haplotype: usize| haplotype / 2 % simulation.populations;
        let mut sources = Vec::from_iter((0..simulation.haplotypes.len()).map(|own| vec![population(own); SITES]));
        let pure = simulation.haplotypes.clone();
        for (own, sources) in sources.iter_mut().enumerate().take(2 * MIXED.end) {
            let mut donor = 0;
            for site in 0..SITES {
                if site == 0 || simulation.random.random_ratio(1, 150) {
                    donor = simulation.random.random_range(2 * from.start..2 * from.end);
                }
                (simulation.haplotypes[own][site], sources[site]) =
                    (pure[donor][site], donor / 2 % simulation.populations);
            }
        }
        Self { simulation, sources }
    }

    /// Every 3 cM a hot spot ends all linkage, so that only ancestry can carry the phase across it. The mosaics are made of
    /// samples that are then left out.
    fn of_two() -> Self {
        let rate = |site: usize| if site.is_multiple_of(30) { 1.0 } else { 0.02 };
        let mut mosaics = Self::new(Simulation::descended(150, SITES, 2, 20, rate), 50..150);
        mosaics.simulation.haplotypes.truncate(100);
        mosaics.sources.truncate(100);
        mosaics
    }

    fn scratch(&self) -> Scratch {
        let scratch = self.simulation.scratch();
        let label = |sample: usize| {
            if MIXED.contains(&sample) { "mixed".into() } else { format!("P{}", self.sources[2 * sample][0]) }
        };
        scratch.write(
            "pops.tsv",
            String::from_iter(self.simulation.samples().map(|sample| format!("s{sample}\t{}\n", label(sample)))),
        );
        let rows = (1..=SITES / self.simulation.contig_length)
            .map(|contig| format!("0\t{contig}\t0\n1000000\t{contig}\t100\n"));
        scratch.write("map.tsv", String::from("pos\tchr\tcM\n") + &String::from_iter(rows));
        scratch
    }

    /// The share of wrong sources among these samples, in whichever order.
    fn wrong(&self, painted: &Vcf, samples: Range<usize>) -> f64 {
        let of_call = |(site, sample): (usize, usize)| {
            let ([first, second], truth) =
                (pair(painted, site, sample), [0, 1].map(|side| self.sources[2 * sample + side][site]));
            [[first, second], [second, first]]
                .map(|found| (0..2).filter(|&side| found[side] != truth[side]).count())
                .into_iter()
                .min()
                .unwrap()
        };
        let calls = (0..SITES).flat_map(|site| samples.clone().map(move |sample| (site, sample)));
        calls.map(of_call).sum::<usize>() as f64 / (2 * SITES * samples.len()) as f64
    }

    /// The changes of source along the mixed haplotypes, over the true ones.
    fn tracts(&self, painted: &Vcf) -> f64 {
        let steps = || MIXED.flat_map(|sample| (1..SITES).flat_map(move |site| [(sample, site, 0), (sample, site, 1)]));
        let found = steps()
            .filter(|&(sample, site, side)| pair(painted, site, sample)[side] != pair(painted, site - 1, sample)[side]);
        let truth = steps().filter(|&(sample, site, side)| {
            self.sources[2 * sample + side][site] != self.sources[2 * sample + side][site - 1]
        });
        found.count() as f64 / truth.count() as f64
    }

    /// The share of the mixed samples' heterozygotes 4 cM apart that are joined wrongly, where the two sources differ.
    fn wrong_joins(&self, phased: &Vcf) -> f64 {
        let (mut joins, mut wrong) = (0.0, 0.0);
        for sample in MIXED {
            let mut sites = phased.heterozygotes(sample);
            sites.retain(|&site| self.sources[2 * sample][site] != self.sources[2 * sample + 1][site]);
            let is_flipped = |site: usize| phased.call(site, sample) != self.simulation.phased(site, sample);
            for &site in &sites {
                if let Some(&later) = sites.iter().find(|later| (site + 40..site + 50).contains(later)) {
                    (joins, wrong) = (joins + 1.0, wrong + f64::from(is_flipped(site) != is_flipped(later)));
                }
            }
        }
        wrong / joins
    }
}

fn pair(painted: &Vcf, record: usize, sample: usize) -> [usize; 2] {
    ["AN1", "AN2"].map(|key| painted.value(record, sample, key).unwrap().parse().unwrap())
}

/// Each record must lie in one row of the table, which has its sources. Returns the rows' counts of records.
fn check_tracts(text: &str, painted: &Vcf) -> usize {
    let rows = Vec::from_iter(text.lines().skip(2).map(|line| Vec::from_iter(line.split('\t'))));
    let number = |text: &str| text.parse::<usize>().unwrap();
    for (index, record) in painted.records.iter().enumerate() {
        let mut holding = rows
            .iter()
            .filter(|row| row[0] == record[0] && (number(row[1])..number(row[2])).contains(&number(&record[1])));
        let (row, sources) =
            (holding.next().unwrap(), painted.samples().flat_map(|sample| pair(painted, index, sample)));
        assert!(holding.next().is_none() && row[6..].iter().map(|cell| number(cell)).eq(sources), "record {index}");
    }
    rows.iter().map(|row| number(row[5])).sum()
}

#[test]
fn mosaics_are_painted_honestly_and_their_phase_is_mended() {
    let mosaics = Mosaics::of_two();
    let scratch = mosaics.scratch();
    let painted = scratch.phase(&format!(
        "in.vcf {PAINT} --ancestry-probabilities --tracts t.tsv --proportions p.tsv --stats stats.json --report r.html"
    ));
    let plain = scratch.phase("in.vcf --pops pops.tsv --map map.tsv --effort fast");
    assert!(painted.records.iter().all(|record| record[8].starts_with("GT:AN1:AN2:ANP1:ANP2")));
    assert!(plain.records.iter().all(|record| !record[8].contains("AN1")));
    let found = [mosaics.wrong(&painted, MIXED), mosaics.wrong(&painted, 10..50), mosaics.tracts(&painted)];
    assert!(found[0] < 0.06 && found[1] < 0.06 && (0.6..1.3).contains(&found[2]), "{found:?}");
    let joins = [&painted, &plain].map(|phased| mosaics.wrong_joins(phased));
    assert!(joins[0] < 0.7 * joins[1], "{joins:?}");

    let (mut predicted, mut observed) = (0.0, 0.0);
    for (sample, site) in
        MIXED.flat_map(|sample| painted.heterozygotes(sample).into_iter().map(move |site| (sample, site)))
    {
        let (found, flip) = (
            pair(&painted, site, sample),
            usize::from(painted.call(site, sample) != mosaics.simulation.phased(site, sample)),
        );
        for (side, key) in ["ANP1", "ANP2"].into_iter().enumerate() {
            predicted += 1.0
                - painted
                    .value(site, sample, key)
                    .unwrap()
                    .split(',')
                    .nth(found[side])
                    .unwrap()
                    .parse::<f64>()
                    .unwrap();
            observed += f64::from(found[side] != mosaics.sources[2 * sample + (side ^ flip)][site]);
        }
    }
    assert!((0.5..2.5).contains(&(predicted / observed)), "{predicted} {observed}");

    let tracts = scratch.text("t.tsv");
    assert!(tracts.starts_with(
        "#Subpopulation order/codes: P0=0\tP1=1\n#chm\tspos\tepos\tsgpos\tegpos\tn snps\ts0.0\ts0.1\ts1.0"
    ));
    assert!(
        check_tracts(&tracts, &painted) == SITES
            && tracts.ends_with('\n')
            && tracts.contains("\t900001\t")
            && tracts.contains("\t90.0000\t")
    );
    for (sample, row) in table(&scratch.text("p.tsv")).iter().enumerate().take(MIXED.end) {
        let truth = mosaics.sources[2 * sample..][..2].concat().iter().sum::<usize>() as f64 / (2 * SITES) as f64;
        assert!(
            row["sample"] == format!("s{sample}") && (row["P1"].parse::<f64>().unwrap() - truth).abs() < 0.1,
            "{row:?} {truth}"
        );
    }
    let summary = &scratch.json("stats.json")["ancestry"];
    let generations = summary["populations"][2]["generations"].as_f64().unwrap();
    assert!((3.5..13.0).contains(&generations) && summary["confusion"][0][0].as_f64() > Some(0.8), "{summary}");
    assert!(scratch.misfits().is_empty() && scratch.text("r.html").matches("<path d=").count() > 50);
}

#[test]
fn tracts_run_on_across_windows_and_chunks_on_any_number_of_threads() {
    let mosaics = Mosaics::of_two();
    let scratch = mosaics.scratch();
    let call = |site: usize, sample: usize| {
        if one_in(40, site, sample) { ".".into() } else { mosaics.simulation.unphased(site, sample) }
    };
    scratch.write("in.vcf", mosaics.simulation.vcf(0..50, |_| true, call));
    let whole = scratch.phase(&format!("in.vcf {PAINT}"));
    let [windows, again] =
        [1, 2].map(|threads| scratch.phase(&format!("in.vcf {PAINT} --max-memory 2M --threads {threads}")));
    assert!(windows.records == again.records && windows.records != whole.records);
    let chunks =
        scratch.phase_chunks("--chunks 3 --overlap 150", &format!("{PAINT} --ancestry-probabilities")).join(" ");
    let joined =
        Vcf::parse(&scratch.run(&format!("ligate {chunks} --tracts t.tsv --proportions p.tsv --map map.tsv")).0);
    for parts in [&windows, &joined] {
        let found = [mosaics.wrong(parts, MIXED), mosaics.tracts(parts) / mosaics.tracts(&whole)];
        assert!(found[0] < 0.08 && found[1] < 1.25, "{found:?}");
    }
    assert!(check_tracts(&scratch.text("t.tsv"), &joined) == SITES && scratch.text("t.tsv").contains("\t90.0000\t"));
    assert_eq!(table(&scratch.text("p.tsv")).len(), 50);
    let unpainted = scratch.phase_chunks("--chunks 1", "--effort fast").join(" ");
    scratch.fails(&format!("ligate {unpainted} --tracts t.tsv"), &["holds no ancestry", "--ancestry"]);
}

#[test]
fn sources_in_a_panel_paint_the_imputed_records_too() {
    let mosaics = Mosaics::of_two();
    let (scratch, simulation) = (mosaics.scratch(), &mosaics.simulation);
    scratch.write(
        "array.vcf",
        simulation.vcf(
            MIXED,
            |site| site % 3 != 0 && site < SITES - 2,
            |site, sample| simulation.unphased(site, sample),
        ),
    );
    scratch.write("panel.vcf", simulation.vcf(10..50, |_| true, |site, sample| simulation.phased(site, sample)));
    let painted = Vcf::parse(&scratch.run(&format!("impute array.vcf --reference panel.vcf {PAINT} --tracts t.tsv")).0);
    assert!(
        painted.records.iter().all(|record| record[8].starts_with("GT:AN1:AN2:"))
            && mosaics.wrong(&painted, MIXED) < 0.08
    );
    assert_eq!(check_tracts(&scratch.text("t.tsv"), &painted), 2 * SITES / 3 - 2);
}

#[test]
fn each_of_thirty_founders_is_a_source_on_many_contigs() {
    let mut simulation = Simulation::descended(40, SITES, 30, 80, |_| 0.0);
    (0..40).for_each(|founder| simulation.haplotypes[2 * founder + 1] = simulation.haplotypes[2 * founder].clone());
    simulation.contig_length = 300;
    let mosaics = Mosaics::new(simulation, 10..40);
    let sources = Vec::from_iter((0..30).map(|source| format!("P{source}"))).join(",");
    let scratch = mosaics.scratch();
    scratch.write("in.vcf", mosaics.simulation.with_gaps(|site, sample| one_in(10, site, sample)));
    let painted = scratch
        .phase(&format!("in.vcf --pops pops.tsv --ancestry {sources} --map map.tsv --effort fast --stats stats.json"));
    assert!(scratch.misfits().is_empty());
    let found = [mosaics.wrong(&painted, MIXED), mosaics.wrong(&painted, 10..40)];
    assert!(found[0] < 0.05 && found[1] == 0.0, "{found:?}");
}

#[test]
fn an_inbred_founder_offers_both_haplotypes_of_a_heterozygous_stretch() {
    let mut simulation = Simulation::descended(12, SITES, 2, 24, |_| 0.0);
    let [first, second] = [20, 22].map(|founder| simulation.haplotypes[founder].clone());
    let residual = |site: usize| {
        if (400..470).contains(&site) { second[site] ^ u8::from(site.is_multiple_of(7)) } else { first[site] }
    };
    (simulation.haplotypes[21], simulation.haplotypes[23]) = ((0..SITES).map(residual).collect(), second.clone());
    let mosaics = Mosaics::new(simulation, 10..12);
    let painted = mosaics.scratch().phase(&format!("in.vcf {PAINT}"));
    let found = [mosaics.wrong(&painted, MIXED), mosaics.wrong(&painted, 10..12)];
    assert!(found[0] < 0.02 && found[1] == 0.0, "{found:?}");
}

#[test]
fn sources_that_are_one_population_are_named_and_get_even_odds() {
    let mut simulation = Simulation::descended(50, SITES, 1, 20, |_| 0.05);
    simulation.populations = 2;
    let scratch = Mosaics::new(simulation, MIXED).scratch();
    let painted = scratch.phase(&format!("in.vcf {PAINT} --ancestry-probabilities --stats stats.json"));
    assert!(scratch.misfits().iter().any(|misfit| misfit.contains("confused_sources")));
    let first =
        |site, sample| painted.value(site, sample, "ANP1").unwrap().split(',').next().unwrap().parse::<f64>().unwrap();
    let leaning = (0..SITES).flat_map(|site| MIXED.map(move |sample| (first(site, sample) - 0.5).abs()));
    assert!(leaning.sum::<f64>() < 0.2 * (SITES * MIXED.len()) as f64);
}

#[test]
fn no_source_gains_by_having_more_members_or_more_sites() {
    let mosaics = Mosaics::of_two();
    let (scratch, simulation) = (mosaics.scratch(), &mosaics.simulation);
    let (labels, is_second) = (scratch.text("pops.tsv"), |sample: usize| sample > 11 && sample % 2 == 1);
    let run = |sources: &str| {
        scratch.phase(&format!("in.vcf --pops pops.tsv --ancestry {sources} --map map.tsv --effort fast --proportions p.tsv --stats stats.json"))
    };
    let warns = |kind: &str| scratch.misfits().iter().any(|misfit| misfit.contains(kind));
    let truth = mosaics.sources[..20].concat().iter().sum::<usize>() as f64 / (20 * SITES) as f64;
    let bias = || {
        table(&scratch.text("p.tsv"))[MIXED].iter().map(|row| row["P1"].parse::<f64>().unwrap()).sum::<f64>() / 10.0
            - truth
    };

    scratch.write("pops.tsv", labels.replace("P1", "other").replace("s11\tother", "s11\tP1"));
    run("P0,P1");
    assert!(bias().abs() < 0.15 && warns("few_members"), "{}", bias());

    scratch.write("pops.tsv", &labels);
    scratch.write("in.vcf", simulation.with_gaps(|site, sample| is_second(sample) && site % 2 == 1));
    let wrong = mosaics.wrong(&run("P0,P1"), MIXED);
    assert!(bias().abs() < 0.1 && wrong < 0.12, "{} {wrong}", bias());

    scratch.write("in.vcf", simulation.with_gaps(|_, sample| sample == 10));
    scratch.write("pops.tsv", labels.replace("s10\tP0", "s10\tfailed"));
    assert!(run("P0,P1,failed").value(0, 0, "AN1").is_none() && warns("uncalled_sources"));

    scratch.write("in.vcf", simulation.with_gaps(|_, _| false));
    let wrong = mosaics.wrong(&run("P0,P1,failed"), MIXED);
    assert!(wrong < 0.15, "{wrong}");

    let stranger = |site: usize| if one_in(3, site, 10) { "0/1" } else { "0/0" }.into();
    scratch.write(
        "in.vcf",
        simulation.vcf(
            0..50,
            |_| true,
            |site, sample| if sample == 10 { stranger(site) } else { simulation.unphased(site, sample) },
        ),
    );
    let wrong = mosaics.wrong(&run("P0,P1,failed"), MIXED);
    assert!(wrong < 0.15, "{wrong}");

    // A sample that is heterozygous everywhere fits anybody, also beside another source of one member.
    let call = |site: usize, sample: usize| if sample == 10 { "0/1".into() } else { simulation.unphased(site, sample) };
    scratch.write("in.vcf", simulation.vcf(0..50, |_| true, call));
    scratch.write(
        "pops.tsv",
        labels.replace("s10\tP0", "s10\tfailed").replace("P1", "other").replace("s11\tother", "s11\tP1"),
    );
    run("P0,P1,failed");
    let taken =
        table(&scratch.text("p.tsv"))[MIXED].iter().map(|row| row["failed"].parse::<f64>().unwrap()).sum::<f64>();
    assert!(taken < 0.15 * MIXED.len() as f64, "{taken}");

    scratch.write("pops.tsv", &labels);
    let call = |site: usize, sample: usize| match site {
        450..899 => "0/0".into(),
        899 if is_second(sample) || sample == 11 => "./.".into(),
        899 => "0/1".into(),
        _ => simulation.unphased(site, sample),
    };
    scratch.write("in.vcf", simulation.vcf(0..50, |_| true, call));
    let painted = run("P0,P1");
    assert_eq!([700, 890].map(|site| painted.value(site, 0, "AN1").is_none()), [false, true]);

    scratch.write("in.vcf", simulation.with_gaps(|site, sample| is_second(sample) && site > 450));
    let painted = run("P0,P1");
    assert!(
        [480, 550].map(|site| painted.value(site, 0, "AN1").is_none()) == [false, true] && warns("uncalled_sources")
    );
}

#[test]
fn haploids_children_reads_and_samples_without_calls_are_painted() {
    let mut mosaics = Mosaics::of_two();
    mosaics.simulation.add_child(10, 11);
    mosaics.sources.extend([vec![0; SITES], vec![1; SITES]]);
    let (scratch, simulation) = (mosaics.scratch(), &mosaics.simulation);
    let call = |site: usize, sample: usize| match sample {
        0 => simulation.alleles(site, 0)[0].to_string(),
        1 => "./.".into(),
        _ if one_in(30, site, sample) => "./.".into(),
        _ => simulation.unphased(site, sample),
    };
    scratch.write("in.vcf", simulation.vcf(simulation.samples(), |_| true, call));
    scratch.write("pops.tsv", scratch.text("pops.tsv").replace("s50\tP0", "s50\tF1"));
    scratch.write("trio.tsv", "s50 s10 s11\n");
    let painted = scratch.phase(&format!("in.vcf {PAINT} --pedigree trio.tsv --proportions p.tsv"));
    let count = |holds: &dyn Fn(usize) -> bool| (0..SITES).filter(|&site| holds(site)).count();
    assert!(
        count(&|site| painted.value(site, 0, "AN1") == Some(&mosaics.sources[0][site].to_string())) > SITES * 9 / 10
    );
    assert_eq!(count(&|site| painted.value(site, 0, "AN1") == painted.value(site, 0, "AN2")), SITES);
    assert_eq!(count(&|site| painted.value(site, 1, "AN1").is_none()), SITES);
    assert!(count(&|site| pair(&painted, site, 50) == [0, 1]) > SITES * 9 / 10);
    assert_eq!(table(&scratch.text("p.tsv"))[1]["P0"], "NA");

    let read = |site: usize, sample: usize| {
        ["./.:0,9,60", "./.:15,0,15", "./.:60,9,0"][usize::from(simulation.alleles(site, sample).iter().sum::<u8>())]
            .into()
    };
    let header = "##FORMAT=<ID=PL,Number=G,Type=Integer,Description=\"\">\n#CHROM";
    scratch
        .write("reads.vcf", simulation.vcf(0..50, |_| true, read).replace("GT:PS", "GT:PL").replace("#CHROM", header));
    assert!(mosaics.wrong(&scratch.phase(&format!("reads.vcf {PAINT} --likelihoods")), MIXED) < 0.08);
}

#[test]
fn an_earlier_painting_is_replaced_and_awkward_labels_stay_text() {
    let scratch = Mosaics::of_two().scratch();
    scratch.run(&format!("phase in.vcf {PAINT} --ancestry-probabilities -r 1:1-100000 -o first.vcf"));
    scratch.write("pops.tsv", scratch.text("pops.tsv").replace("P0", "1=<b>é").replace("P1", "=a-b"));
    scratch.run("phase first.vcf --pops pops.tsv --ancestry 1=<b>é,=a-b --effort fast --report r.html --proportions p.tsv -o out.vcf");
    let text = scratch.text("out.vcf");
    assert!(
        text.matches("##ANCESTRY").count() == 1
            && text.contains("##ANCESTRY=<_1__b_ue9=0,_a_b=1>")
            && !text.contains("ID=ANP1")
    );
    assert!(Vcf::parse(&text).records.iter().all(|record| record[8].matches("AN").count() == 2));
    assert!(!scratch.text("r.html").contains("<b>é") && scratch.text("p.tsv").starts_with("sample\t1=<b>é\t'=a-b\n"));
    assert!(lacks_bcftools() || scratch.bcftools("view out.vcf").contains("_a_b=1>"));
}

#[test]
fn a_wrong_list_of_sources_is_refused_with_the_labels() {
    let scratch = Mosaics::of_two().scratch();
    for (sources, fault) in [("P0,AFR", "\"AFR\""), ("P0", "needs 2"), ("P0,P0", "twice")] {
        scratch.fails(
            &format!("phase in.vcf --pops pops.tsv --ancestry {sources}"),
            &[fault, "\"P0\", \"P1\", \"mixed\""],
        );
    }
    scratch.fails("phase in.vcf --ancestry P0,P1", &["--ancestry needs --pops"]);
    scratch.fails(
        "phase in.vcf --tracts t --proportions p --ancestry-probabilities",
        &["--tracts needs", "--proportions needs", "--ancestry-probabilities needs"],
    );
}
