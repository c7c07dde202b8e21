//! One self-contained page of HTML.

use super::{figures, results, window_rows};
use crate::analysis::Fit;
use crate::error::Result;

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;max-width:780px;margin:2em auto;padding:0 1em;color:#111;background:#fff}\
table{border-collapse:collapse;font-variant-numeric:tabular-nums}th,td{padding:.15em .6em;text-align:left;overflow-wrap:anywhere}\
.windows{font-size:.9em}.windows tr:first-child{border-bottom:1px solid #999}.windows tr>*+*{text-align:right;white-space:nowrap}\
figure{margin:1.5em 0}svg{max-width:100%;height:auto}figcaption,footer{color:#555;font-size:.9em}footer{margin-top:2em}";

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub fn page(fit: &Fit) -> Result<String> {
    let answer: String = results(fit)
        .iter()
        .map(|(label, value)| format!("<tr><th>{label}</th><td>{}</td></tr>\n", escaped(value)))
        .collect();
    let row = |(index, cells): (usize, &Vec<String>)| {
        let tag = if index == 0 { "th" } else { "td" };
        format!(
            "<tr>{}</tr>\n",
            cells
                .iter()
                .map(|cell| format!("<{tag}>{}</{tag}>", escaped(cell)))
                .collect::<String>()
        )
    };
    let windows: String = window_rows(fit).iter().enumerate().map(row).collect();
    let items: String =
        fit.warnings.iter().map(|warning| format!("<li>{}</li>\n", escaped(warning))).collect();
    let warnings =
        if items.is_empty() { items } else { format!("<h2>Warnings</h2>\n<ul>\n{items}</ul>\n") };
    let figure = |svg: String, caption: &str| {
        format!("<figure>{svg}<figcaption>{caption}</figcaption></figure>\n")
    };
    let barrier = figure(
        figures::barrier(fit)?,
        "The fitted barrier. Each window's dots are the free energy that it measured, raised to meet the fit.",
    );
    let series = figures::series(fit)?.map(|svg| figure(svg, "Each window's first chain, thinned, in the colours above. The pale start was dropped as equilibration.")).unwrap_or_default();
    Ok(format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>Nucleation barrier</title>\n<style>{STYLE}</style>\n</head>\n<body>\n<h1>Nucleation barrier</h1>\n<table>\n{answer}</table>\n\
         {warnings}{barrier}<h2>Windows</h2>\n<table class=\"windows\">\n{windows}</table>\n{series}\
         <footer>vus-lammps {}. The method: Gispen, Espinosa, Sanz, Vega and Dijkstra, doi:10.1063/5.0204540.</footer>\n</body>\n</html>\n",
        env!("CARGO_PKG_VERSION")
    ))
}
