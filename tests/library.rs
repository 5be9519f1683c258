//! The promised library interface.

use std::error::Error as _;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex};

use haploi_vcf::config::{
    ChunkConfig, CisTransConfig, EvaluateConfig, HaplotypesConfig, ImputeConfig, LigateConfig, PhaseConfig,
};
use haploi_vcf::{Effort, ErrorKind, Event, Monitor, Options, Panel, impute, phase};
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
            [0..6, 1..[3, 90][case % 2], 1..[4, 150][case / 2 % 2]].map(|range| random.random_range(range));
        let alleles: Vec<Vec<u8>> = (0..sites)
            .map(|site| (0..2 * donors).map(|_| random.random_bool([0.0, 0.3, 1.0][site % 3]).into()).collect())
            .collect();
        let step = [0.0, 1e-4, 50.0][case % 3];
        let centimorgans: Vec<f64> = (0..sites).map(|site| site as f64 * step).collect();
        let typed: Vec<usize> = (random.random_range(0..sites.min(4))..sites).step_by(1 + case % 4).collect();
        let mut row = |_| (0..samples).map(|_| random.random_bool(0.9).then(|| random.random_range(0..3))).collect();
        let genotypes: Vec<Vec<Option<u8>>> = typed.iter().map(&mut row).collect();
        let options =
            Options::default().effort(Effort::Fast).populations((0..samples + donors).map(|sample| Some(sample % 2)));
        let imputed = impute(&genotypes, &typed, &Panel::new(&alleles, &centimorgans).unwrap(), &options).unwrap();
        assert!(imputed.len() == sites && imputed.iter().all(|row| row.len() == samples), "case {case}");
        for call in imputed.concat() {
            let probabilities = call.genotype_probabilities;
            assert!((probabilities.iter().sum::<f32>() - 1.0).abs() < 1e-3, "case {case}");
            assert!(
                probabilities
                    .iter()
                    .all(|&probability| probability <= probabilities[usize::from(call.alleles[0] + call.alleles[1])])
            );
        }
        for (row, &site) in genotypes.iter().zip(&typed) {
            assert!(
                row.iter()
                    .zip(&imputed[site])
                    .all(|(given, call)| given.is_none_or(|copies| call.dosage() == f32::from(copies)))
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

const INPUT: &str = "test-data/example.vcf.gz";
const ARRAY: &str = "test-data/example.array.vcf.gz";
const PANEL: &str = "test-data/example.panel.vcf.gz";

fn fast(mut config: PhaseConfig, output: PathBuf) -> PhaseConfig {
    (config.output.path, config.effort, config.seed) = (output, Effort::Fast, 7);
    config
}

fn records(text: &[u8]) -> Vec<&[u8]> {
    text.split(|&byte| byte == b'\n').filter(|line| !line.is_empty() && !line.starts_with(b"##")).collect()
}

fn names(folder: &Path) -> Vec<String> {
    folder.read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

#[test]
fn runs_side_by_side_have_their_own_threads_and_give_the_commands_records() {
    let folder = tempfile::tempdir().unwrap();
    let arguments = ["phase", INPUT, "--effort", "fast", "--seed", "7"];
    let of_command = Command::new(env!("CARGO_BIN_EXE_haploi-vcf")).args(arguments).output().unwrap().stdout;
    let run = |threads: u16| {
        let mut config = fast(PhaseConfig::new(INPUT), folder.path().join(format!("{threads}.vcf")));
        config.running.threads = Some(threads);
        let shares = Arc::new(Mutex::new(Vec::new()));
        let told = Arc::clone(&shares);
        let monitor = Monitor::default().on_event(move |event| {
            if let Event::Progress(share) = event {
                assert_eq!(rayon::current_num_threads(), usize::from(threads));
                told.lock().unwrap().push(share);
            }
        });
        let summary = config.run(&monitor).unwrap();
        assert!(records(&std::fs::read(&config.output.path).unwrap()) == records(&of_command));
        assert_eq!(summary.sites_phased as usize, records(&of_command).len() - 1);
        let shares = shares.lock().unwrap();
        assert!(shares.len() > 1 && shares.iter().all(|share| (0.0..=1.0).contains(share)));
        assert!(shares.iter().any(|&share| share > 0.9), "{shares:?}");
    };
    std::thread::scope(|scope| [1, 3].into_iter().for_each(|threads| drop(scope.spawn(move || run(threads)))));
}

#[test]
fn the_summary_is_that_of_stats_and_has_the_warnings_that_were_told() {
    let folder = tempfile::tempdir().unwrap();
    let mut config = ImputeConfig::new(ARRAY, PANEL);
    config.phasing = fast(config.phasing, folder.path().join("out.bcf"));
    config.phasing.stats = Some(folder.path().join("stats.json"));
    config.phasing.max_memory = 100_000;
    config.phasing.running.quiet = true;
    let (send, told) = std::sync::mpsc::channel();
    let summary =
        config.run(&Monitor::default().on_event(move |event| send.send(format!("{event:?}")).unwrap())).unwrap();
    let stats = std::fs::read_to_string(folder.path().join("stats.json")).unwrap();
    assert!(serde_json::to_string_pretty(&summary).unwrap() + "\n" == stats && stats.contains("sites_imputed"));
    assert_eq!(summary.misfits.last().unwrap().option, "--max-memory");
    // What the process took is not the run's alone.
    assert!(!stats.contains("The run took"));
    assert!(told.try_iter().eq(summary.warnings.iter().map(|warning| format!("{:?}", Event::Warning(warning)))));
}

#[test]
fn a_cancelled_run_stops_within_its_window_and_leaves_no_file() {
    let folder = tempfile::tempdir().unwrap();
    let mut config = fast(PhaseConfig::new(INPUT), folder.path().join("out.vcf"));
    (config.stats, config.effort) = (Some(folder.path().join("stats.json")), Effort::Best);
    std::fs::write(&config.output.path, "older").unwrap();
    let (handle, (send, shares)) = (Monitor::default(), std::sync::mpsc::channel());
    let monitor = handle.clone().on_event(move |event| {
        if let Event::Progress(share) = event {
            send.send(share).unwrap();
            handle.cancel();
        }
    });
    // The second run is cancelled before it reads a record.
    for events in [1, 0] {
        assert_eq!(config.run(&monitor).unwrap_err().kind(), ErrorKind::Cancelled);
        assert_eq!(shares.try_iter().inspect(|&share| assert!(share < 0.5)).count().min(1), events);
        assert_eq!(names(folder.path()), ["out.vcf"]);
        assert_eq!(std::fs::read(&config.output.path).unwrap(), b"older");
    }
}

#[test]
fn errors_have_a_kind_a_place_and_a_source() {
    let folder = tempfile::tempdir().unwrap();
    let (bad, output) = (folder.path().join("bad.vcf"), folder.path().join("out.vcf"));
    let failure = |input: &Path, change: fn(&mut PhaseConfig)| {
        let mut config = fast(PhaseConfig::new(input), output.clone());
        change(&mut config);
        config.run(&Monitor::default()).unwrap_err()
    };

    let absent = failure(&bad, |_| ());
    assert_eq!((absent.kind(), absent.file(), absent.line()), (ErrorKind::Io, bad.to_str(), None));
    assert_eq!(absent.source().unwrap().downcast_ref::<std::io::Error>().unwrap().kind(), std::io::ErrorKind::NotFound);

    let text = std::fs::read_to_string("tests/files/one_site.vcf").unwrap();
    std::fs::write(&bad, text + "1\t200\t.\tA\tG\t.\t.\t.\tGT\t0/1\t0/2\n").unwrap();
    let malformed = failure(&bad, |_| ());
    assert_eq!((malformed.kind(), malformed.file(), malformed.line()), (ErrorKind::Input, bad.to_str(), Some(6)));

    let options = failure(&bad, |config| (config.model.block_length, config.ploidy) = (Some(0), Some(2)));
    assert_eq!(options.kind(), ErrorKind::Options);
    assert!(
        ["--block-length is 0", "--ploidy needs --likelihoods"].iter().all(|part| options.to_string().contains(part))
    );
    assert_eq!(failure(&bad, |config| config.output.path = config.input.clone()).kind(), ErrorKind::Options);
    assert_eq!(EvaluateConfig::new(&bad).run(&Monitor::default()).unwrap_err().kind(), ErrorKind::Options);
    assert_eq!(names(folder.path()), ["bad.vcf"]);
}

#[test]
fn the_other_commands_run_too() {
    let (folder, monitor) = (tempfile::tempdir().unwrap(), &Monitor::default());
    let mut chunk = ChunkConfig::new(ARRAY);
    (chunk.output, chunk.chunks) = (folder.path().into(), Some(2));
    let plan = chunk.run(monitor).unwrap();
    let mut ligate = LigateConfig::new(plan.iter().map(|chunk| {
        let mut config = fast(PhaseConfig::new(ARRAY), chunk.file.with_extension("bcf"));
        config.selection.regions_file = Some(chunk.file.clone());
        assert_eq!(config.run(monitor).unwrap().sites_phased as usize, chunk.sites);
        config.output.path
    }));
    ligate.output.path = folder.path().join("out.vcf");
    let joined = ligate.run(monitor).unwrap();
    assert_eq!(joined as usize, records(&std::fs::read(&ligate.output.path).unwrap()).len() - 1);

    let mut evaluate = EvaluateConfig::new(&ligate.output.path);
    (evaluate.truth, evaluate.output) = (Some(ligate.output.path), folder.path().join("errors.tsv"));
    evaluate.run(monitor).unwrap();
    let mut haplotypes = HaplotypesConfig::new("tests/files/one_site.vcf");
    haplotypes.output = folder.path().join("locus");
    haplotypes.run(monitor).unwrap();
    let mut cis_trans = CisTransConfig::new(&haplotypes.input, &haplotypes.input);
    cis_trans.output = folder.path().join("pairs.tsv");
    cis_trans.run(monitor).unwrap();
    assert!(["errors.tsv", "locus.pairs.tsv", "pairs.tsv"].iter().all(|name| folder.path().join(name).exists()));
}

#[test]
fn a_matrix_is_painted_with_the_numbers_of_its_populations() {
    // Two lines differ at every site. The last sample has one of them throughout, and a crossover on its other haplotype.
    let row = |site: usize| {
        [0, 0, 2, 2, u8::from(site < 60)].map(|copies| Some(if site.is_multiple_of(2) { copies } else { 2 - copies }))
    };
    let (genotypes, places) = (Vec::from_iter((0..100).map(row)), Vec::from_iter((0..100).map(f64::from)));
    let options = &Options::default().populations([Some(7), Some(7), Some(3), Some(3), None]);
    let painted = haploi_vcf::paint(&genotypes, &places, &[3, 7], options).unwrap();
    for (site, calls) in painted.iter().enumerate() {
        let (sources, call) = (calls[4].sources.unwrap(), &calls[4]);
        assert_eq!((calls[0].sources, calls[2].sources), (Some([1, 1]), Some([0, 0])));
        assert_eq!(
            sources.map(|source| u8::from((source == 0) == site.is_multiple_of(2))),
            call.call.alleles,
            "site {site}"
        );
        assert!(call.probabilities[0][sources[0]] > 0.5);
    }
    for sources in [&[3][..], &[3, 3], &[3, 4]] {
        assert_eq!(haploi_vcf::paint(&genotypes, &places, sources, options).unwrap_err().kind(), ErrorKind::Options);
    }
}
