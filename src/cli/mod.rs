//! The command line.

mod chunk;
mod evaluate;
mod haplotypes;
mod impute;
mod ligate;
mod options;
mod phase;
mod phasing;
mod values;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::error::{Error, Result, printable};
use crate::io::output::file::{OutputFile, clean_up_on_signals};

/// Phases genotypes from several populations, and says how far each call can be trusted
#[derive(Parser)]
#[command(
    name = "haploi-vcf",
    version,
    propagate_version = true,
    max_term_width = 110,
    after_help = "\
Example:
  haploi-vcf phase in.vcf.gz --pops pops.tsv -o out.vcf.gz"
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Phase(Box<phase::Phase>),
    Impute(Box<impute::Impute>),
    Haplotypes(Box<haplotypes::Haplotypes>),
    Evaluate(evaluate::Evaluate),
    Chunk(chunk::Chunk),
    Ligate(ligate::Ligate),
    /// Print the completions for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page, for `man -l -`
    Manual,
}

/// Runs the `haploi-vcf` command on the process's arguments. It is public only for the binary's sake.
pub fn run_command_line() -> ExitCode {
    let arguments = Arguments::parse_from(std::env::args_os().map(with_equals));
    clean_up_on_signals();
    let outcome = match arguments.command {
        Command::Phase(command) => command.run(),
        Command::Impute(command) => command.run(),
        Command::Haplotypes(command) => command.run(),
        Command::Evaluate(command) => command.run(),
        Command::Chunk(command) => command.run(),
        Command::Ligate(command) => command.run(),
        Command::Completions { shell } => print(|text| {
            clap_complete::generate(shell, &mut Arguments::command(), "haploi-vcf", text);
            Ok(())
        }),
        Command::Manual => print(manual),
    };
    match outcome {
        Err(error) if !error.is_closed_pipe() => {
            drop(writeln!(std::io::stderr(), "error: {error}"));
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

/// bcftools takes `-Wtbi`, but an optional value needs its `=` here, or it would swallow the next argument.
fn with_equals(argument: OsString) -> OsString {
    match argument.to_str() {
        Some("-Wtbi") => "-W=tbi".into(),
        Some("-Wcsi") => "-W=csi".into(),
        _ => argument,
    }
}

fn print(render: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> Result<()> {
    let (mut text, mut output) = (Vec::new(), OutputFile::create("-".as_ref())?);
    render(&mut text).map_err(Error::new)?;
    output.write(&text)?;
    OutputFile::commit([output])
}

/// One page, with a section for each command.
fn manual(page: &mut Vec<u8>) -> std::io::Result<()> {
    let mut command = Arguments::command().disable_help_subcommand(true);
    command.build();
    let top = clap_mangen::Man::new(command.clone());
    top.render_title(page)?;
    top.render_name_section(page)?;
    top.render_synopsis_section(page)?;
    for subcommand in command.get_subcommands() {
        let (part, mut text) = (clap_mangen::Man::new(subcommand.clone()), Vec::new());
        part.render_synopsis_section(&mut text)?;
        part.render_description_section(&mut text)?;
        part.render_options_section(&mut text)?;
        write!(
            page,
            ".SH {}\n{}",
            subcommand.get_name().to_uppercase(),
            String::from_utf8_lossy(&text).replace("\n.SH ", "\n.SS ")
        )?;
        if let Some(examples) = subcommand.get_after_help() {
            writeln!(page, ".PP\n.nf\n{}\n.fi", examples.to_string().replace('-', "\\-"))?;
        }
    }
    Ok(())
}

/// The command as it could be typed again, on one line.
fn command_line() -> String {
    let quoted = |word: OsString| {
        let word = printable(&word.to_string_lossy());
        let is_plain = !word.is_empty()
            && word.chars().all(|character| character.is_alphanumeric() || "-_./:,=+@%".contains(character));
        if is_plain { word } else { format!("'{}'", word.replace('\'', "'\\''")) }
    };
    ["haploi-vcf".into()].into_iter().chain(std::env::args_os().skip(1).map(quoted)).collect::<Vec<_>>().join(" ")
}
