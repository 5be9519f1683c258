//! Pages that need no network and run no script.

mod founders;
mod imputation;
mod phasing;

pub use founders::{FounderChart, FounderRow, founder_page};
pub use phasing::phasing_page;

use crate::error::printable;

/// More columns than this make a heat map dense.
const ROOMY_COLUMNS: usize = 10;

/// Users' text, safe in an element or a quoted attribute.
fn escaped(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

fn page(title: &str, command: &str, figures: &[(String, &str)], warnings: &[String], body: &str) -> String {
    let figures: String = figures.iter().map(|(value, what)| format!("<div><b>{value}</b>{what}</div>")).collect();
    let warnings: String = warnings.iter().map(|warning| format!("<li>{}</li>", escaped(warning))).collect();
    let warnings =
        if warnings.is_empty() { "<p>None.</p>".into() } else { format!("<ul class=\"warnings\">{warnings}</ul>") };
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\
         <title>{title}</title><style>{}</style></head>\n<body><h1>{title}</h1>\
         <p>haploi-vcf {}: <code>{}</code></p><div class=\"figures\">{figures}</div>\n<h2>Warnings</h2>{warnings}\n{body}</body></html>\n",
        include_str!("style.css"),
        env!("CARGO_PKG_VERSION"),
        escaped(command),
    )
}

/// The start of a heat map: its headings, which are markup, and then its columns' names.
fn heat_table<'a>(headings: &[&str], columns: impl ExactSizeIterator<Item = &'a str>) -> String {
    let class = if columns.len() > ROOMY_COLUMNS { "heat dense" } else { "heat" };
    let headings: String = headings.iter().map(|heading| format!("<th class=\"column\">{heading}</th>")).collect();
    let columns: String =
        columns.map(|name| format!("<th class=\"column\"><span>{}</span></th>", escaped(name))).collect();
    format!("<div class=\"wide\"><table class=\"{class}\"><tr>{headings}{columns}</tr>\n")
}

/// A share in percent, shaded by its part of `largest`.
fn heat_cell(share: f64, largest: f64, title: &str) -> String {
    let depth = (share / largest.max(1e-9)).clamp(0.0, 1.0).sqrt();
    let (colour, text) = (
        if depth > 0.65 { "#fff" } else { "inherit" },
        if share < 0.005 { String::new() } else { format!("{:.0}", 100.0 * share) },
    );
    format!(
        "<td style=\"background:rgba(20,90,140,{depth:.2});color:{colour}\" title=\"{}: {:.1}%\">{text}</td>",
        escaped(title),
        100.0 * share
    )
}

/// With commas between the thousands.
fn grouped(number: u64) -> String {
    if number < 1000 { number.to_string() } else { format!("{},{:03}", grouped(number / 1000), number % 1000) }
}
