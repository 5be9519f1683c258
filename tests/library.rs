//! The promised library interface.

use haploi_vcf::{Effort, Options, phase};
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
