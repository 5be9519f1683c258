//! The page of `haplotypes --report`.

use super::{escaped, grouped, heat_cell, heat_table, page};

/// Values by population end with the value for all samples.
pub struct FounderChart {
    pub locus: String,
    /// From 1, and how many there are.
    pub block: usize,
    pub blocks: usize,
    pub contig: String,
    pub positions: Vec<u64>,
    pub founder_counts: Vec<f64>,
    pub scale_reduction: f64,
    pub founders: Vec<FounderRow>,
}

pub struct FounderRow {
    pub alleles: Vec<u16>,
    pub probability: f64,
    pub mutation_rate: f64,
    pub frequencies: Vec<f64>,
}

pub fn founder_page(
    charts: &[FounderChart],
    blocks: usize,
    populations: &[&str],
    samples: usize,
    command: &str,
    warnings: &[String],
) -> String {
    let mut body = String::from(
        "<h2>How to read the charts</h2><p>A row is an ancestral haplotype with a posterior probability of at least \
         0.25: <span class=\"allele\"></span> REF, <span class=\"allele alternate\"></span> the first ALT, \
         <span class=\"allele further\"></span> a further ALT. θ is its descendants' mutation rate at a site. The cells \
         give the percentage of a population's haplotypes that descend from it.</p>",
    );
    if charts.len() < blocks {
        body += &format!("<p>The first {} blocks are drawn. The tables hold all of them.</p>", charts.len());
    }
    let columns: Vec<&str> = populations.iter().copied().chain(["all samples"]).collect();
    body.extend(charts.iter().map(|chart| draw(chart, &columns)));
    let figures = [(samples, "samples"), (populations.len(), "populations"), (blocks, "blocks")]
        .map(|(count, what)| (grouped(count as u64), what));
    page("Founder haplotypes", command, &figures, warnings, &body)
}

fn draw(chart: &FounderChart, columns: &[&str]) -> String {
    let FounderChart { block, blocks, .. } = *chart;
    let part = if blocks > 1 { format!(", block {block} of {blocks}") } else { String::new() };
    let [first, last] =
        [chart.positions.first(), chart.positions.last()].map(|position| grouped(position.copied().unwrap_or(0)));
    let (locus, contig, sites) = (escaped(&chart.locus), escaped(&chart.contig), chart.positions.len());
    let mut html = format!(
        "<h2>Locus {locus}{part}</h2><p>{contig}:{first}–{last}, {sites} sites. R-hat {:.2}.</p>",
        chart.scale_reduction
    );
    html += &heat_table(&["founder", "prob.", "θ"], columns.iter().copied());
    let largest = chart.founders.iter().flat_map(|founder| &founder.frequencies).copied().fold(0.0, f64::max);
    for founder in &chart.founders {
        html += "<tr><th>";
        for (&allele, position) in founder.alleles.iter().zip(&chart.positions) {
            let class = ["allele", "allele alternate", "allele further"][usize::from(allele.min(2))];
            html += &format!("<span class=\"{class}\" title=\"{position}: allele {allele}\"></span>");
        }
        html += &format!("</th><td>{:.2}</td><td>{:.3}</td>", founder.probability, founder.mutation_rate);
        html.extend(founder.frequencies.iter().zip(columns).map(|(&share, name)| heat_cell(share, largest, name)));
        html += "</tr>\n";
    }
    html += "<tr><th colspan=\"3\">number of founders</th>";
    html.extend(chart.founder_counts.iter().map(|count| format!("<td>{count:.1}</td>")));
    html + "</tr></table></div>\n"
}
