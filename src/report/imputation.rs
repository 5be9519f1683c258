//! The parts of the report that speak of a panel.

use super::grouped;
use crate::summary::{BINS, Band, FREQUENCY_CELLS, Imputed, MatchCounts, MeanR2};

/// Of a plot, in its own units: the area within the axes, and the margin to their left and below.
const HEIGHT: f64 = 300.0;
const MARGIN: f64 = 56.0;
const TOP: f64 = 18.0;

/// A plot whose vertical axis runs from 0 to 1. `ticks` are shares of the width, with their labels.
fn plot(width: f64, ticks: &[(f64, String)], [across, up]: [&str; 2], marks: &str) -> String {
    let (right, bottom) = (MARGIN + width, TOP + HEIGHT);
    let level = |step: u8| {
        let (value, y) = (f64::from(step) / 4.0, bottom - HEIGHT * f64::from(step) / 4.0);
        format!(
            "<line x1=\"{MARGIN}\" x2=\"{right}\" y1=\"{y}\" y2=\"{y}\"/>\
             <text x=\"{}\" y=\"{}\" text-anchor=\"end\">{value}</text>",
            MARGIN - 6.0,
            y + 4.0
        )
    };
    let centred =
        |x: f64, y: f64, text: &str| format!("<text x=\"{x:.1}\" y=\"{y}\" text-anchor=\"middle\">{text}</text>");
    let ticks: String =
        ticks.iter().map(|(share, text)| centred(MARGIN + width * share, bottom + 16.0, text)).collect();
    format!(
        "<svg width=\"{0}\" viewBox=\"0 0 {0} {1}\" role=\"img\" aria-label=\"{up} against {across}\">{2}{ticks}{3}\
         <g transform=\"rotate(-90)\">{4}</g>{marks}</svg>\n",
        right + 24.0,
        bottom + 44.0,
        (0..=4).map(level).collect::<String>(),
        centred(MARGIN + width / 2.0, bottom + 36.0, across),
        centred(-TOP - HEIGHT / 2.0, 14.0, up),
    )
}

fn row(name: &str, cells: &[String]) -> String {
    let cells: String = cells.iter().map(|cell| format!("<td>{cell}</td>")).collect();
    format!("<tr><td class=\"name\">{name}</td>{cells}</tr>\n")
}

pub fn fit(counts: &MatchCounts) -> String {
    let rows: String = counts.outcomes().iter().map(|&(what, count)| row(what, &[grouped(count)])).collect();
    let (most, side) = (counts.frequencies.values().max().copied().unwrap_or(1), HEIGHT / f64::from(FREQUENCY_CELLS));
    let cell = |(&[panel, input], &sites): (&[u8; 2], &u64)| {
        format!(
            "<rect x=\"{:.1}\" y=\"{:.1}\" width=\"{side}\" height=\"{side}\" opacity=\"{:.2}\"><title>{} sites</title></rect>",
            MARGIN + side * f64::from(panel),
            TOP + HEIGHT - side * f64::from(input + 1),
            0.3 + 0.7 * (sites as f64).ln() / (most as f64).ln().max(1.0),
            grouped(sites)
        )
    };
    let ticks = [0.0, 0.25, 0.5, 0.75, 1.0].map(|share| (share, share.to_string()));
    let cells: String = counts.frequencies.iter().map(cell).collect();
    format!(
        "<h2>How the input fits the panel</h2><div class=\"wide\"><table>{}{rows}</table></div>\
         <p>The frequency of each shared site's ALT in both files; darker is more sites. A second diagonal means exchanged \
         alleles, and a wide cloud another population or few samples.</p>{}",
        row("sites of the input", &[grouped(counts.records)]),
        plot(HEIGHT, &ticks, ["frequency in the panel", "frequency in the input"], &cells)
    )
}

pub fn accuracy(imputed: &Imputed) -> String {
    const WIDTH: f64 = 640.0;
    let step = WIDTH / BINS.len() as f64;
    let bar = |(index, bin): (usize, &MeanR2)| {
        let (r2, left) = (bin.value()?, MARGIN + step * (index as f64 + 0.1));
        Some(format!(
            "<rect x=\"{left:.1}\" y=\"{:.1}\" width=\"{:.1}\" height=\"{:.1}\"><title>{r2:.3}, of {} alleles</title></rect>",
            TOP + HEIGHT * (1.0 - r2),
            0.8 * step,
            (HEIGHT * r2).max(0.5),
            grouped(bin.alleles)
        ))
    };
    let bars: String = imputed.bins.iter().enumerate().filter_map(bar).collect();
    let tick =
        |(index, end): (usize, f32)| (index as f64 / BINS.len() as f64, format!("{}%", (end * 1e4).round() / 100.0));
    let ticks: Vec<_> = [0.0].into_iter().chain(BINS).enumerate().map(tick).collect();
    let band = |band: &Band| {
        let r2 = |value: Option<f64>| value.map_or("–".into(), |value| format!("{value:.3}"));
        let discordance = band.hidden_discordance.map_or("–".into(), |value| format!("{:.2}%", 100.0 * value));
        let hidden = grouped(band.hidden_calls);
        row(band.frequency, &[grouped(band.imputed_alleles), r2(band.mean_r2), hidden, r2(band.hidden_r2), discordance])
    };
    format!(
        "<h2>Accuracy of the imputation</h2><p>R2 is each imputed site's own estimate. To measure it, each typed site is \
         hidden in turn and imputed from the others; discordance is among the calls with a minor allele.</p>\
         <div class=\"wide\"><table><tr><th class=\"name\">minor allele frequency</th><th>imputed alleles</th><th>mean R2</th>\
         <th>hidden calls</th><th>their r²</th><th>their discordance</th></tr>\n{}</table></div>{}",
        imputed.bands.iter().map(band).collect::<String>(),
        plot(WIDTH, &ticks, ["minor allele frequency in the panel", "mean R2"], &bars)
    )
}
