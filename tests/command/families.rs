//! Pedigrees: descent, false links, sexes and crossovers.

use std::ops::Range;

use rand::RngExt;

use crate::simulation::{Simulation, one_in};
use crate::support::{Scratch, Vcf, table, vcf};

pub const SITES: usize = 1500;
pub const FOUNDERS: usize = 24;

/// Founders and their descendants, on a contig of one Morgan.
pub struct Herd {
    pub simulation: Simulation,
    /// Child, father and mother.
    pub rows: Vec<[usize; 3]>,
    /// Child, side, and the first site after it.
    pub crossovers: Vec<(usize, usize, usize)>,
}

impl Herd {
    pub fn new() -> Self {
        Self { simulation: Simulation::new(FOUNDERS, SITES, 1), rows: Vec::new(), crossovers: Vec::new() }
    }

    /// Two generations of 40. Those of the first are of the sires 0 to 3, and those of the second of four of the first.
    fn of_half_sibs() -> Self {
        let mut herd = Self::new();
        for oldest in [0, FOUNDERS] {
            (0..40).for_each(|child| _ = herd.breed(oldest + child % 4, oldest + 4 + child % 5));
        }
        herd
    }

    pub fn breed(&mut self, father: usize, mother: usize) -> usize {
        let (child, simulation) = (self.simulation.samples().end, &mut self.simulation);
        for (side, parent) in [father, mother].into_iter().enumerate() {
            let mut copied = simulation.random.random_range(0..2);
            let allele = |site: usize| {
                if simulation.random.random_ratio(1, SITES as u32) {
                    copied ^= 1;
                    self.crossovers.push((child, side, site));
                }
                simulation.haplotypes[2 * parent + copied][site]
            };
            let gamete = (0..SITES).map(allele).collect();
            simulation.haplotypes.push(gamete);
        }
        self.rows.push([child, father, mother]);
        child
    }

    /// The files of the simulation, with a pedigree, a map and gaps.vcf.
    pub fn scratch(&self, is_hidden: impl Fn(usize, usize) -> bool) -> Scratch {
        let scratch = self.simulation.scratch();
        let row = |[child, father, mother]: &[usize; 3]| format!("s{child} s{father} s{mother}\n");
        scratch.write("pedigree", self.rows.iter().map(row).collect::<String>());
        scratch.write("map", format!("pos chr cM\n1000 1 0\n{SITES}000 1 100\n"));
        scratch.write("gaps.vcf", self.simulation.with_gaps(is_hidden));
        scratch
    }
}

fn samples(numbers: Range<usize>) -> String {
    numbers.map(|sample| format!("s{sample}")).collect::<Vec<_>>().join(",")
}

#[test]
fn young_stock_on_a_sparse_chip_is_filled_over_generations() {
    let herd = Herd::of_half_sibs();
    // Only the founders and the second generation's sires have all sites.
    let scratch = herd.scratch(|site, sample| sample >= FOUNDERS + 4 && site % 25 > 0);
    let [alone, related] = ["", "--pedigree pedigree"].map(|flags| {
        herd.simulation.fills(&scratch.phase(&format!("gaps.vcf --impute --map map --stats stats.json {flags}")))
    });
    assert!(related.error() < 0.05 && related.error() < 0.7 * alone.error(), "{related:?} against {alone:?}");
    assert!(related.is_calibrated(), "{related:?}");
    assert_eq!(scratch.misfits(), [""; 0]);
    // Most of those errors follow from switches in the founders, which a few sparse offspring cannot mend.
    let founders = herd.simulation.vcf(0..FOUNDERS + 4, |_| true, |site, sample| herd.simulation.phased(site, sample));
    scratch.write("founders.vcf", founders);
    let known = herd
        .simulation
        .fills(&scratch.phase("gaps.vcf --impute --map map --pedigree pedigree --scaffold founders.vcf"));
    assert!(known.error() < 0.02, "{known:?}");
}

#[test]
fn fills_are_no_surer_than_the_phase_of_the_parents() {
    let simulation = Simulation::descended(FOUNDERS, SITES, 1, 16, |_| 0.1);
    let mut herd = Herd { simulation, ..Herd::new() };
    (0..80).for_each(|child| _ = herd.breed(child % 4, 4 + child % 20));
    let scratch = herd.scratch(|site, sample| sample >= FOUNDERS && site % 10 > 0);
    let fills = herd.simulation.fills(&scratch.phase("gaps.vcf --impute --map map --pedigree pedigree"));
    assert!((0.9..1.1).contains(&fills.predicted_over_observed()), "{fills:?}");
}

#[test]
fn children_fill_their_parents_and_no_fill_contradicts_their_order() {
    let mut herd = Herd::new();
    (0..24).for_each(|child| _ = herd.breed(child % 4, 4 + child % 4));
    let scratch = herd.scratch(|site, sample| sample < 8 && site % 10 > 0);
    let [alone, related] =
        ["", "--pedigree pedigree"].map(|flags| scratch.phase(&format!("gaps.vcf --impute --map map {flags}")));
    let [without, with] = [&alone, &related].map(|phased| herd.simulation.fills(phased).error());
    assert!(with < 0.005 && with < without, "{with} against {without}");
    for (site, [child, father, mother]) in (0..SITES).flat_map(|site| herd.rows.iter().map(move |row| (site, *row))) {
        let [own, father, mother] = [child, father, mother].map(|sample| related.call(site, sample));
        assert!(father.contains(&own[..1]) && mother.contains(&own[2..]), "{own} of {father} and {mother} at {site}");
    }
}

#[test]
fn parents_that_were_not_typed_join_their_children() {
    let mut herd = Herd::new();
    (0..24).for_each(|child| _ = herd.breed(child % 2, 2 + child % 3));
    let scratch = herd.scratch(|_, _| false);
    let sibs = format!("in.vcf --map map -s {}", samples(FOUNDERS..FOUNDERS + 24));
    let [alone, joined] = ["", "--pedigree pedigree"].map(|flags| scratch.switch_error(&format!("{sibs} {flags}")));
    assert!(joined < 0.6 * alone, "{joined} against {alone}");
}

#[test]
fn selfing_is_a_pedigree() {
    let mut herd = Herd::new();
    for plant in (0..6).flat_map(|plant| [plant; 3]) {
        let child = herd.breed(plant, plant);
        herd.breed(child, child);
    }
    let scratch = herd.scratch(|site, sample| sample >= FOUNDERS && site % 15 > 0);
    let [alone, selfed] = ["", "--pedigree pedigree"].map(|flags| {
        herd.simulation
            .fills(&scratch.phase(&format!("gaps.vcf --impute --map map --stats stats.json {flags}")))
            .error()
    });
    assert!(selfed < 0.7 * alone && scratch.misfits().is_empty(), "{selfed} against {alone}");
}

#[test]
fn a_false_link_is_dropped_and_the_true_parent_named() {
    let herd = Herd::of_half_sibs();
    let scratch = herd.scratch(|_, _| false);
    let wrong = scratch.text("pedigree").replace("s30 s2 ", "s30 s3 ").replace("s70 s26 s29", "s70 s26 s12");
    scratch.write("wrong", wrong);
    let (_, log) = scratch.run("phase in.vcf --map map --pedigree wrong -o out.vcf --stats stats.json --report page");
    let expected = serde_json::json!([
        {"child": "s30", "role": "father", "parent": "s3", "likelier_parent": "s2"},
        {"child": "s70", "role": "mother", "parent": "s12", "likelier_parent": "s29"},
    ]);
    assert_eq!(scratch.json("stats.json")["false_links"], expected);
    assert!(log.contains("s3 as father of s30 (s2 fits)"), "{log}");
    let row = ["s70", "mother", "s12", "s29"].map(|name| format!("<td class=\"name\">{name}</td>")).concat();
    assert!(scratch.text("page").contains(&row));
    let (with_wrong, without) =
        (scratch.score("out.vcf --truth truth.vcf", "switch_error"), scratch.switch_error("in.vcf --map map"));
    assert!(with_wrong < without, "{with_wrong} against {without}");
}

/// The children of the false links in stats.json.
fn disowned(scratch: &Scratch) -> Vec<String> {
    let links = scratch.json("stats.json")["false_links"].as_array().unwrap().clone();
    links.iter().map(|link| link["child"].as_str().unwrap().into()).collect()
}

#[test]
fn strangers_among_the_children_of_an_untyped_parent_are_found() {
    let mut herd = Herd::new();
    (0..20).for_each(|child| _ = herd.breed(0, 8 + child % 16));
    (1..7).for_each(|sire| _ = herd.breed(sire, 8 + sire));
    herd.rows.iter_mut().for_each(|row| row[1] = 0);
    let scratch = herd.scratch(|_, _| false);
    scratch.run(&format!("phase in.vcf -s {} --map map --pedigree pedigree --stats stats.json", samples(8..50)));
    assert_eq!(disowned(&scratch).join(","), samples(44..50));
}

#[test]
fn placeholders_and_plinks_numbers_make_no_sibs() {
    let simulation = Simulation::new(30, 800, 1);
    let scratch = simulation.scratch();
    let alone = scratch.phase("in.vcf").records;
    for row in ["s# X_SIRE X_DAM\n", "F# 1 0 0 1 0\nF# 2 0 0 2 0\nF# s# 1 2 0 0\n", "F s# UNKNOWN_SIRE * 1 0\n"] {
        scratch.write("pedigree", (0..30).map(|sample| row.replace('#', &sample.to_string())).collect::<String>());
        assert!(scratch.phase("in.vcf --pedigree pedigree").records == alone, "{row}");
    }
}

#[test]
fn lines_that_are_listed_under_their_grandparents_are_found_out() {
    let mut herd = Herd::new();
    [0, 2]
        .into_iter()
        .for_each(|first| herd.simulation.haplotypes[first + 1] = herd.simulation.haplotypes[first].clone());
    let hybrid = herd.breed(0, 1);
    (0..30).for_each(|_| _ = herd.breed(hybrid, hybrid));
    herd.rows.iter_mut().for_each(|row| row[1..].copy_from_slice(&[0, 1]));
    let scratch = herd.scratch(|site, sample| sample > hybrid && site % 6 > 0);
    let [alone, misled] = ["", "--pedigree pedigree"]
        .map(|flags| herd.simulation.fills(&scratch.phase(&format!("gaps.vcf --impute --map map {flags}"))).error());
    assert!(misled < 1.2 * alone, "{misled} against {alone}");
}

#[test]
fn sibs_do_not_vouch_for_an_order_that_no_call_shows() {
    let mut herd = Herd::new();
    (0..30).for_each(|_| _ = herd.breed(0, 1));
    let scratch = herd.scratch(|_, _| false);
    let phased =
        scratch.phase(&format!("in.vcf --map map --pedigree pedigree -s {}", samples(FOUNDERS..FOUNDERS + 30)));
    let (mut sure, mut wrong) = (0, 0);
    for sib in phased.samples() {
        let is_turned = |site: usize| phased.call(site, sib) != herd.simulation.phased(site, FOUNDERS + sib);
        for pair in phased.heterozygotes(sib).windows(2) {
            let is_sure = phased.value(pair[1], sib, "JQ").unwrap().parse::<u8>().unwrap() >= 20;
            sure += usize::from(is_sure);
            wrong += usize::from(is_sure && is_turned(pair[0]) != is_turned(pair[1]));
        }
    }
    assert!(sure > 5000 && 100 * wrong < sure, "{wrong} of {sure}");
}

#[test]
fn contigs_of_one_parent_make_no_false_link() {
    let mut simulation = Simulation::new(20, 600, 1);
    for mother in 10..20 {
        simulation.haplotypes[2 * mother + 1] = simulation.haplotypes[2 * mother].clone();
        simulation.haplotypes.extend_from_within(2 * mother..2 * mother + 2);
    }
    let scratch = simulation.scratch();
    scratch.write("pedigree", (0..10).map(|own| format!("s{} s{own} s{}\n", own + 20, own + 10)).collect::<String>());
    for (contig, links) in [("chrM", 0), ("X", 0), ("2", 10)] {
        scratch.write("one.vcf", scratch.text("in.vcf").replace("\n1\t", &format!("\n{contig}\t")));
        scratch.run("phase one.vcf --pedigree pedigree --stats stats.json --effort fast");
        assert_eq!(disowned(&scratch).len(), links, "{contig}");
    }
}

#[test]
fn breeders_sheets_are_read_and_exchanged_parents_noticed() {
    let mut herd = Herd::new();
    herd.breed(0, 1);
    let scratch = herd.scratch(|_, _| false);
    let expected = serde_json::json!([{"child": "s24", "father": "s0", "mother": "s1", "mendelian_errors": 0}]);
    for (sheet, misfits) in [
        ("animal,sex,sire,dam\ns24,bull,s0,s1\n", &[][..]),
        ("Line,Seed parent,Pollen parent\ns24,s1,s0\n", &[]),
        ("Dam Reg No,Sire Reg No,born,calf\ns1,s0,2020,s24\n", &[]),
        ("s24 s0 s1 M\ns0 0 0 F\ns1 0 0 M\n", &["--pedigree sex_of_parents s0 s1"]),
    ] {
        scratch.write("sheet", sheet);
        scratch.run("phase in.vcf --pedigree sheet --effort fast --stats stats.json");
        assert_eq!(scratch.json("stats.json")["families"], expected, "{sheet}");
        assert_eq!(scratch.misfits(), misfits);
    }
}

#[test]
fn a_pedigrees_males_are_phased_where_their_calls_show_a_pseudoautosomal_region() {
    let simulation = Simulation::new(20, 1000, 1);
    let scratch = simulation.scratch();
    let call = |site: usize, sample: usize| match simulation.alleles(site, sample)[0] {
        allele if sample < 10 && site >= 100 => format!("{allele}/{}", allele ^ u8::from(one_in(500, site, sample))),
        _ => simulation.unphased(site, sample),
    };
    scratch.write("fam", (0..20).map(|own| format!("f s{own} 0 0 {} 0\n", 1 + own / 10)).collect::<String>());
    for (contig, flags) in [("X", ""), ("chrx", ""), ("30", "--haploid-contigs 30")] {
        scratch.write("x.vcf", simulation.vcf(0..20, |_| true, call).replace("\n1\t", &format!("\n{contig}\t")));
        let phased = scratch.phase(format!("x.vcf --pedigree fam {flags}").trim());
        let left =
            |sites: Range<usize>| sites.flat_map(|site| phased.calls(site)).filter(|call| call.contains('/')).count();
        assert!(left(0..100) == 0 && left(200..1000) > 5, "{contig}: {} {}", left(0..100), left(200..1000));
    }
}

#[test]
fn sons_take_nothing_from_their_fathers_x_though_no_sex_or_no_x_is_named() {
    let mut simulation = Simulation::new(20, 800, 1);
    (0..10).for_each(|father| simulation.haplotypes[2 * father + 1] = simulation.haplotypes[2 * father].clone());
    for mother in (10..20).chain(10..20) {
        let maternal = simulation.haplotypes[2 * mother + simulation.samples().end / 30].clone();
        simulation.haplotypes.extend([maternal.clone(), maternal]);
    }
    let scratch = simulation.scratch();
    let calls = simulation.with_gaps(|site, sample| sample >= 20 && site % 4 > 0);
    let parents = |own: usize| if own < 20 { "0 0".into() } else { format!("s{} s{}", own % 10, 10 + own % 10) };
    scratch.write("rows", (20..40).map(|own| format!("s{own} {}\n", parents(own))).collect::<String>());
    let row = |own: usize| format!("f s{own} {} {} 0\n", parents(own), 1 + usize::from(own / 10 == 1));
    scratch.write("fam", (0..40).map(row).collect::<String>());
    for (contig, pedigree, misfit) in
        [("X", "rows", "unmarked_haploids"), ("23", "fam", "\"misfits\": []"), ("30", "fam", "unnamed_sex_contigs")]
    {
        scratch.write("x.vcf", calls.replace("\n1\t", &format!("\n{contig}\t")));
        let fills =
            simulation.fills(&scratch.phase(&format!("x.vcf --pedigree {pedigree} --impute --stats stats.json")));
        assert!(fills.error() < 0.02, "{contig}: {fills:?}");
        assert!(scratch.text("stats.json").contains(misfit) && disowned(&scratch).is_empty(), "{contig}");
    }
}

#[test]
fn crossovers_are_found_once_each_whatever_the_windows() {
    let herd = Herd::of_half_sibs();
    let scratch = herd.scratch(|site, sample| one_in(100, site, sample));
    for memory in ["2G", "2M"] {
        scratch.run(&format!("phase gaps.vcf --map map --pedigree pedigree --crossovers out --max-memory {memory}"));
        let (rows, mut unfound) = (table(&scratch.text("out")), herd.crossovers.clone());
        for row in &rows {
            let side = usize::from(row["role"] == "mother");
            let family = herd.rows.iter().find(|family| row["child"] == format!("s{}", family[0])).unwrap();
            assert_eq!((&row["parent"], &*row["contig"]), (&format!("s{}", family[1 + side]), "1"));
            assert!((0.5..=1.0).contains(&row["probability"].parse::<f64>().unwrap()));
            let [start, end] = ["start", "end"].map(|column| row[column].parse::<usize>().unwrap() / 1000);
            let is_it =
                |own: &(usize, usize, usize)| (own.0, own.1) == (family[0], side) && (start..end).contains(&own.2);
            unfound.iter().position(is_it).map(|at| unfound.swap_remove(at));
        }
        let found = (herd.crossovers.len() - unfound.len()) as f64;
        let (recall, precision) = (found / herd.crossovers.len() as f64, found / rows.len() as f64);
        assert!(recall > 0.85 && precision > 0.9, "{recall} {precision} in {memory}");
    }
    scratch.fails("phase in.vcf --crossovers out", &["--pedigree"]);
    scratch.fails("phase in.vcf --pedigree pedigree --crossovers pedigree", &["pedigree"]);
}

#[test]
fn a_pedigrees_sexes_give_the_ploidy_on_x_and_y() {
    let scratch = Scratch::new();
    let record = |contig: &str, position: usize, calls: &str| format!("{contig} {position} . A G . . . GT {calls}");
    let records = [
        record("X", 100, "0/0 0/1 1/1 0/1"),
        record("X", 200, "1/1 0/1 ./. 1/1"),
        record("X", 300, "0/0 1/1 ./. 0/1"),
        record("X", 400, "0/1 0/0 0/0 0/0"),
        record("Y", 100, "1/1 ./. ./. ./."),
        record("Y", 200, "1/1 0/0 1/1 ./."),
    ];
    scratch.write("in.vcf", vcf("4.2", &[], "dad mum son daughter", &records));
    scratch.write("study.fam", "f dad 0 0 1 -9\nf mum 0 0 2 -9\nf son dad mum 1 -9\nf daughter dad mum 2 -9\n");
    let phased: Vcf = scratch.phase("in.vcf --pedigree study.fam --impute --stats stats.json");
    assert_eq!(phased.calls(2)[2..], ["1|1", "0|1"], "a son has his mother's allele alone");
    assert_eq!((phased.call(3, 0), &scratch.json("stats.json")["haploid_sample_heterozygotes"]), ("0/1", &1.into()));
    assert_eq!(phased.calls(4)[1..], ["./.", "1|1", "./."]);
    assert_eq!(scratch.phase("in.vcf --pedigree study.fam --impute --par X:250-450").call(2, 2), "0|1");
}

#[test]
fn two_untyped_parents_that_nothing_tells_apart_are_each_as_likely_the_other() {
    let mut herd = Herd::new();
    (0..20).for_each(|_| _ = herd.breed(0, 1));
    let filled = herd.scratch(|_, sample| sample < 2).phase("gaps.vcf --impute --map map --pedigree pedigree");
    let differ = |&site: &usize| herd.simulation.unphased(site, 0) != herd.simulation.unphased(site, 1);
    let surest = |site| {
        let probabilities = filled.value(site, 0, "GP").unwrap().split(',');
        probabilities.map(|probability| probability.parse::<f64>().unwrap()).fold(0.0, f64::max)
    };
    let claims: Vec<f64> = (0..SITES).filter(differ).map(surest).collect();
    let mean = claims.iter().sum::<f64>() / claims.len() as f64;
    assert!((0.45..0.6).contains(&mean), "{mean}");
}
