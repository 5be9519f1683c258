//! The page of `--report`, for `phase` and `impute`.

use super::imputation::{accuracy, fit};
use super::{escaped, grouped, heat_cell, heat_table, page};
use crate::summary::{Contig, FalseLink, Links, Sample, Summary, Track};

/// The contigs with the most sites are drawn, and the samples with the most errors listed.
const CONTIGS: usize = 30;
const SAMPLES: usize = 5000;
/// Of a plot, in its own units.
const WIDTH: f64 = 900.0;
const MARGIN: f64 = 50.0;

fn percent(links: Links) -> String {
    links.rate().map_or("–".into(), |rate| format!("{:.2}%", 100.0 * rate))
}

/// A round end for an axis that shows this rate.
fn axis_end(rate: f64) -> f64 {
    [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2].into_iter().find(|&end| end >= rate).unwrap_or(0.5)
}

fn tick(rate: f64) -> String {
    format!("{}%", (rate * 1e5).round() / 1e3)
}

pub fn phasing_page(summary: &Summary) -> String {
    let mut figures = vec![
        (grouped(summary.samples.len() as u64), "samples"),
        (grouped(summary.sites_phased), "sites phased"),
        (grouped(summary.sites_passed_through.values().sum()), "passed through"),
        (percent(summary.links), "expected switch error"),
        (format!("{:.1} s", summary.seconds), "time"),
    ];
    let imputed = summary.imputation.as_ref();
    figures.splice(2..2, imputed.map(|own| (grouped(own.sites_imputed), "sites imputed")));
    let called = summary.likelihoods.iter().flat_map(|own| {
        let withdrawn = (own.calls_withdrawn > 0).then(|| (grouped(own.calls_withdrawn), "calls set to missing"));
        [
            (own.percent(own.calls_changed as f64), "of the calls changed"),
            (own.percent(own.expected_wrong_calls), "expected wrong calls"),
        ]
        .into_iter()
        .chain(withdrawn)
    });
    figures.splice(figures.len() - 2..figures.len() - 2, called);
    let panel: String = summary.reference_match.iter().map(fit).chain(imputed.map(accuracy)).collect();
    page(
        if imputed.is_some() { "Imputation report" } else { "Phasing report" },
        &summary.command,
        &figures,
        &summary.warnings,
        &[false_links(summary), panel, contigs(summary), populations(summary), sharing(summary), samples(summary)]
            .concat(),
    )
}

fn false_links(summary: &Summary) -> String {
    if summary.false_links.is_empty() {
        return String::new();
    }
    let row = |link: &FalseLink| {
        let names = [&link.child, link.role, &link.parent, link.likelier_parent.as_deref().unwrap_or("–")];
        format!("<tr>{}</tr>\n", names.map(|name| format!("<td class=\"name\">{}</td>", escaped(name))).concat())
    };
    let headings = ["child", "role", "named parent", "likelier parent"]
        .map(|heading| format!("<th class=\"name\">{heading}</th>"));
    format!(
        "<h2>False links of the pedigree</h2><p>The genotypes contradict these, so they were dropped. A likelier parent is \
         named if one sample fits, but it was not used.</p><div class=\"wide\"><table><tr>{}</tr>\n{}</table></div>\n",
        headings.concat(),
        summary.false_links.iter().map(row).collect::<String>()
    )
}

fn contigs(summary: &Summary) -> String {
    let mut shown: Vec<(usize, &Contig)> =
        summary.contigs.iter().enumerate().filter(|(_, contig)| contig.links.count > 0).collect();
    shown.sort_by_key(|(_, contig)| std::cmp::Reverse(contig.sites));
    shown.truncate(CONTIGS);
    shown.sort_by_key(|(index, _)| *index);
    // A few thin bins are not to set the scale.
    let mut rates: Vec<f64> =
        shown.iter().flat_map(|(_, contig)| &contig.track.bins).filter_map(|bin| bin.rate()).collect();
    rates.sort_by(f64::total_cmp);
    let end = axis_end(rates.get(rates.len() * 49 / 50).copied().unwrap_or(0.0));
    let mut html = String::from(
        "<h2>Confidence along the contigs</h2><p>The expected switch error between neighbouring heterozygotes; lower is surer. Peaks mark recombination hot spots, gaps and rare alleles.",
    );
    if shown.len() < summary.contigs.len() {
        html += &format!(
            " Of {} contigs, the {} with the most sites are drawn.",
            grouped(summary.contigs.len() as u64),
            shown.len()
        );
    }
    html += "</p>";
    html.extend(shown.into_iter().map(|(_, contig)| track(contig, end)));
    html
}

/// `end` is the rate at the top of the plot.
fn track(contig: &Contig, end: f64) -> String {
    let Track { start, width, bins } = &contig.track;
    let (name, step) = (escaped(&contig.name), (WIDTH - MARGIN) / bins.len() as f64);
    let mut html = format!(
        "<svg viewBox=\"0 0 {WIDTH} 104\" role=\"img\" aria-label=\"{name}\"><text x=\"{MARGIN}\" y=\"16\">{name}: {} sites, {}</text>\
             <text x=\"44\" y=\"28\" text-anchor=\"end\">{}</text><text x=\"44\" y=\"86\" text-anchor=\"end\">0</text>\
             <line x1=\"{MARGIN}\" x2=\"{WIDTH}\" y1=\"24\" y2=\"24\"/><line x1=\"{MARGIN}\" x2=\"{WIDTH}\" y1=\"84\" y2=\"84\"/>\
             <text x=\"{MARGIN}\" y=\"98\">{}</text><text x=\"{WIDTH}\" y=\"98\" text-anchor=\"end\">{}</text>",
        grouped(contig.sites),
        percent(contig.links),
        tick(end),
        grouped(*start),
        grouped(start + width * bins.len() as u64),
    );
    for (index, bin, rate) in bins.iter().enumerate().filter_map(|(index, bin)| Some((index, bin, bin.rate()?))) {
        let (left, height, position) =
            (MARGIN + index as f64 * step, (60.0 * rate / end).clamp(0.5, 60.0), grouped(start + width * index as u64));
        html += &format!(
            "<rect x=\"{left:.1}\" y=\"{:.1}\" width=\"{:.1}\" height=\"{height:.1}\"><title>{position}: {}</title></rect>",
            84.0 - height,
            0.9 * step,
            percent(*bin)
        );
    }
    html + "</svg>\n"
}

fn populations(summary: &Summary) -> String {
    let end = axis_end(summary.samples.iter().filter_map(|sample| sample.links.rate()).fold(0.0, f64::max));
    let place = |rate: f64| 20.0 + 520.0 * rate / end;
    let ticks: String = (0..=5)
        .map(|step| end * f64::from(step) / 5.0)
        .map(|rate| format!("<text x=\"{:.0}\" y=\"14\" text-anchor=\"middle\">{}</text>", place(rate), tick(rate)))
        .collect();
    let mut html = format!(
        "<h2>Expected switch error by population</h2><p>A dot is a sample, and the bar is its population's mean.</p><div class=\"wide\"><table>\
         <tr><th class=\"name\">population</th><th>samples</th><th>mean</th><th><svg width=\"560\" height=\"18\" viewBox=\"0 0 560 18\">{ticks}</svg></th></tr>\n"
    );
    for population in summary.populations.iter().filter(|population| population.samples > 0) {
        html += &format!(
            "<tr><td class=\"name\">{}</td><td>{}</td><td>{}</td><td><svg width=\"560\" height=\"18\" viewBox=\"0 0 560 18\"><line x1=\"20\" x2=\"540\" y1=\"9\" y2=\"9\"/>",
            escaped(population.label()),
            population.samples,
            percent(population.links)
        );
        let members = summary
            .samples
            .iter()
            .filter(|sample| sample.population == population.name)
            .step_by(population.samples.div_ceil(500));
        for (index, sample, rate) in
            members.enumerate().filter_map(|(index, sample)| Some((index, sample, sample.links.rate()?)))
        {
            html += &format!(
                "<circle cx=\"{:.1}\" cy=\"{}\" r=\"3\"><title>{}: {}</title></circle>",
                place(rate),
                5 + index * 4 % 9,
                escaped(&sample.name),
                percent(sample.links)
            );
        }
        html.extend(
            population.links.rate().map(|rate| {
                format!("<line class=\"mean\" x1=\"{0:.1}\" x2=\"{0:.1}\" y1=\"0\" y2=\"18\"/>", place(rate))
            }),
        );
        html += "</svg></td></tr>\n";
    }
    html + "</table></div>\n"
}

fn sharing(summary: &Summary) -> String {
    let mut html = String::from("<h2>Haplotype sharing between populations</h2>");
    let largest = summary.populations.iter().flat_map(|population| &population.sharing).copied().fold(0.0, f32::max);
    if summary.populations.len() < 2 || largest == 0.0 {
        return html
            + "<p>This needs at least two populations, given with --pops, and is not measured with --no-refine.</p>\n";
    }
    html += "<p>The percentage of a row's haplotypes whose closest match lies in each column. Larger populations are matched more often.</p>";
    html += &heat_table(&[""], summary.populations.iter().map(|population| population.label()));
    for population in summary.populations.iter().filter(|population| !population.sharing.is_empty()) {
        html += &format!("<tr><th class=\"name\">{}</th>", escaped(population.label()));
        for (&share, donors) in population.sharing.iter().zip(&summary.populations) {
            html +=
                &heat_cell(share.into(), largest.into(), &format!("{} from {}", population.label(), donors.label()));
        }
        html += "</tr>\n";
    }
    html + "</table></div>\n"
}

fn samples(summary: &Summary) -> String {
    let mut ranked: Vec<&Sample> = summary.samples.iter().collect();
    ranked.sort_by(|a, b| b.links.rate().unwrap_or(0.0).total_cmp(&a.links.rate().unwrap_or(0.0)));
    ranked.truncate(SAMPLES);
    let table = |samples: &[&Sample]| {
        let name = |name: Option<&str>| format!("<td class=\"name\">{}</td>", escaped(name.unwrap_or("–")));
        let row = |sample: &&Sample| {
            let names = [Some(&*sample.name), sample.population.as_deref(), sample.likeliest_population.as_deref()]
                .map(name)
                .concat();
            format!("<tr>{names}<td>{}</td><td>{}</td></tr>\n", grouped(sample.links.count), percent(sample.links))
        };
        let headings = "<th class=\"name\">sample</th><th class=\"name\">label</th><th class=\"name\">likeliest population</th><th>links</th><th>expected switch error</th>";
        format!(
            "<div class=\"wide\"><table><tr>{headings}</tr>\n{}</table></div>",
            samples.iter().map(row).collect::<String>()
        )
    };
    let (first, rest) = ranked.split_at(ranked.len().min(15));
    let mut html = format!("<h2>Expected switch error by sample</h2><p>The least sure first.</p>{}", table(first));
    if !rest.is_empty() {
        html += &format!(
            "<details><summary>The next {} samples</summary>{}</details>\n",
            grouped(rest.len() as u64),
            table(rest)
        );
    }
    html
}
