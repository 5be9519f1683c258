//! Pages that need no network and run no script.

mod founders;
mod imputation;
mod phasing;

pub use founders::{FounderChart, FounderRow, founder_page};
pub use phasing::phasing_page;

use crate::error::printable;

/// More columns than this make a heat map dense.
const ROOMY_COLUMNS: usize = 10;
/// A name with more characters than these is wider than a cell, and sets all columns' names upright.
const SHORT_NAME: usize = 4;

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
fn heat_table<'a>(headings: &[&str], columns: impl Iterator<Item = &'a str>) -> String {
    let columns: Vec<&str> = columns.collect();
    let class = match columns.len() > ROOMY_COLUMNS {
        true => "heat dense upright",
        false if columns.iter().any(|name| name.chars().count() > SHORT_NAME) => "heat upright",
        false => "heat",
    };
    let headings: String = headings.iter().map(|heading| format!("<th class=\"column\">{heading}</th>")).collect();
    let columns: String =
        columns.iter().map(|name| format!("<th class=\"column\"><span>{}</span></th>", escaped(name))).collect();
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stand_upright_where_they_would_widen_a_heat_map() {
        let is_upright = |name, count| heat_table(&[""], std::iter::repeat_n(name, count)).contains("upright");
        assert_eq!([is_upright("YRI", 9), is_upright("Yoruba", 9), is_upright("YRI", 26)], [false, true, true]);
    }
}
