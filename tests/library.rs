//! The promised library interface.

use haploi_vcf::{Effort, Options, Panel, impute, phase};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

#[test]
fn any_matrix_keeps_its_genotypes_and_gets_proper_probabilities() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for case in 0..200 {
        let (samples, sites) =
            (random.random_range(0..[4, 50][case % 2]), random.random_range(0..[5, 40, 140][case % 3]));
        let (missing, step) =
            ([0.0, 0.1, 0.9][random.random_range(0..3)], [0.0, 1e-4, 50.0][random.random_range(0..3)]);
        let mut row = |_| {
            let frequency = [0.0, 0.02, 0.5, 1.0][random.random_range(0..4)];
            (0..samples)
                .map(|_| {
                    (!random.random_bool(missing))
                        .then(|| (0..2).map(|_| u8::from(random.random_bool(frequency))).sum())
                })
                .collect()
        };
        let genotypes: Vec<Vec<Option<u8>>> = (0..sites).map(&mut row).collect();
        let centimorgans: Vec<f64> = (0..sites).map(|site| site as f64 * step).collect();
        let options = Options::default()
            .effort(Effort::Fast)
            .seed(case as u64)
            .populations((0..samples).map(|sample| (sample % 4 > 0).then_some(sample % 3)));
        let phased = phase(&genotypes, &centimorgans, &options).unwrap();
        for (call, given) in phased.concat().into_iter().zip(genotypes.concat()) {
            assert!(given.is_none_or(|copies| call.alleles[0] + call.alleles[1] == copies), "case {case}");
            assert_eq!(
                call.genotype_probabilities.map(|probabilities| (probabilities.iter().sum::<f32>() - 1.0).abs() < 1e-3),
                given.is_none().then_some(true),
                "case {case}"
            );
            assert_eq!(
                call.placement_error.map(|error| error > 0.0 && error <= 0.5),
                (call.alleles[0] != call.alleles[1]).then_some(true),
                "case {case}"
            );
        }
    }
}

#[test]
fn arguments_that_do_not_fit_are_errors() {
    let message = |rows: &[&[Option<u8>]], places: &[f64], options: Options| {
        phase(rows, places, &options).unwrap_err().to_string()
    };
    assert!(message(&[&[Some(3)]], &[0.0], Options::default()).contains("site 0"));
    assert!(message(&[&[None], &[]], &[0.0, 1.0], Options::default()).contains("site 1"));
    assert!(message(&[&[None], &[None]], &[1.0, f64::NAN], Options::default()).contains("ascending"));
    assert!(message(&[&[None]], &[0.0], Options::default().populations([None, None])).contains("populations"));
}

#[test]
fn any_panel_gives_proper_calls_and_keeps_the_typed_ones() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    for case in 0..150 {
        let [samples, donors, sites] =
            [0..6, 1..[3, 90][case % 2], 1..[4, 150][case / 2 % 2]].map(|own| random.random_range(own));
        let alleles: Vec<Vec<u8>> = (0..sites)
            .map(|site| (0..2 * donors).map(|_| random.random_bool([0.0, 0.3, 1.0][site % 3]).into()).collect())
            .collect();
        let step = [0.0, 1e-4, 50.0][case % 3];
        let centimorgans: Vec<f64> = (0..sites).map(|site| site as f64 * step).collect();
        let typed: Vec<usize> = (random.random_range(0..sites.min(4))..sites).step_by(1 + case % 4).collect();
        let mut row = |_| (0..samples).map(|_| random.random_bool(0.9).then(|| random.random_range(0..3))).collect();
        let genotypes: Vec<Vec<Option<u8>>> = typed.iter().map(&mut row).collect();
        let options =
            Options::default().effort(Effort::Fast).populations((0..samples + donors).map(|own| Some(own % 2)));
        let imputed = impute(&genotypes, &typed, &Panel::new(&alleles, &centimorgans).unwrap(), &options).unwrap();
        assert!(imputed.len() == sites && imputed.iter().all(|row| row.len() == samples), "case {case}");
        for call in imputed.concat() {
            let probabilities = call.genotype_probabilities;
            assert!((probabilities.iter().sum::<f32>() - 1.0).abs() < 1e-3, "case {case}");
            assert!(
                probabilities.iter().all(|&own| own <= probabilities[usize::from(call.alleles[0] + call.alleles[1])])
            );
        }
        for (row, &site) in genotypes.iter().zip(&typed) {
            assert!(
                row.iter()
                    .zip(&imputed[site])
                    .all(|(given, call)| given.is_none_or(|own| call.dosage() == f32::from(own)))
            );
        }
    }
}

#[test]
fn a_panel_that_does_not_fit_is_an_error() {
    assert!(Panel::new(&[[0, 1, 1]], &[0.0]).unwrap_err().to_string().contains("site 0"));
    assert!(Panel::new(&[[0, 1], [0, 2]], &[0.0, 1.0]).unwrap_err().to_string().contains("site 1"));
    let panel = Panel::new(&[[0, 1], [0, 1]], &[0.0, 1.0]).unwrap();
    for typed in [&[0][..], &[1, 0], &[0, 0], &[0, 2]] {
        assert!(impute(&[[Some(1)]; 2], typed, &panel, &Options::default()).unwrap_err().to_string().contains("typed"));
    }
}
