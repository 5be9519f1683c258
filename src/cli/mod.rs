//! The command line: parses a configuration, runs it, and shows what the run tells.

mod arguments;
mod console;
#[cfg(unix)]
mod signals;

use std::process::ExitCode;
use std::sync::Arc;

use clap::{CommandFactory, Parser};

use crate::config::PhaseConfig;
use crate::error::{Error, ErrorKind, Result};
use crate::io::output::{OutputFile, TableWriter};
use crate::log::Log;
use crate::monitor::{Event, Monitor};
use crate::pipeline::PlannedChunk;
use arguments::{Arguments, Command, command_line, manual, with_equals};
use console::Console;

/// Runs the `haploi-vcf` command on the process's arguments. It is public only for the binary's sake.
pub fn run_command_line() -> ExitCode {
    let arguments = Arguments::parse_from(std::env::args_os().map(with_equals));
    let console = Arc::new(Console::new());
    let observer = Arc::clone(&console);
    let mut monitor = Monitor::default().on_event(move |event| observer.show(event));
    monitor.command = Some(command_line());
    #[cfg(unix)]
    signals::remove_on_signals(Arc::clone(&monitor.temporary_files));
    let outcome = run(arguments.command, &monitor);
    console.show(Event::ProgressEnded);
    debug_assert!(
        rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().is_ok(),
        "some parallel work did not go through `pool`"
    );
    match outcome {
        Err(error) if error.kind() != ErrorKind::ClosedPipe => {
            console.print(&format!("error: {error}"));
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

fn run(command: Command, monitor: &Monitor) -> Result<()> {
    match command {
        Command::Phase { impute, config } => PhaseConfig { impute, ..*config }.run(monitor).map(drop),
        Command::Impute(config) => config.run(monitor).map(drop),
        Command::Haplotypes(config) => config.run(monitor),
        Command::CisTrans(config) => config.run(monitor),
        Command::Evaluate(config) => config.run(monitor),
        Command::Chunk(config) => print_plan(&config.run(monitor)?),
        Command::Ligate(config) => config.run(monitor).map(drop),
        Command::Completions { shell } => print(|text| {
            clap_complete::generate(shell, &mut Arguments::command(), "haploi-vcf", text);
            Ok(())
        }),
        Command::Manual => print(manual),
    }
}

fn print(render: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> Result<()> {
    let (mut text, mut output) = (Vec::new(), OutputFile::create("-".as_ref(), &Log::default())?);
    render(&mut text).map_err(Error::new)?;
    output.write(&text)?;
    OutputFile::commit([output])
}

fn print_plan(chunks: &[PlannedChunk]) -> Result<()> {
    let columns = "chunk file sites contigs first_contig start last_contig end";
    let mut table = TableWriter::create("-".as_ref(), columns, &Log::default())?;
    for (PlannedChunk { file, sites, regions }, number) in chunks.iter().zip(1..) {
        let (first, start) = regions.first().map_or(("NA", 0), |(contig, span)| (contig, *span.start()));
        let (last, end) = regions.last().map_or(("NA", 0), |(contig, span)| (contig, *span.end()));
        table.row(&[&number, &file.display(), sites, &regions.len(), &first, &start, &last, &end])?;
    }
    OutputFile::commit([table.file])
}
