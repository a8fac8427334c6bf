//! Turns the results of `cargo bench` into a Markdown table, and draws `docs/scaling.svg`.

use std::error::Error;

use fiat_core::synthetic::Family;
use plotters::prelude::*;

const STEPS: [&str; 8] = [
    "build",
    "precise",
    "backward",
    "forward",
    "contexts",
    "summarize",
    "dataflow",
    "update",
];
const SIZES: [u32; 3] = [10_000, 100_000, 1_000_000];

fn milliseconds(family: Family, step: &str, size: u32) -> Result<f64, Box<dyn Error>> {
    let path = format!("target/criterion/{family:?}/{step}/{size}/new/estimates.json");
    let text = std::fs::read(&path)
        .map_err(|error| format!("{path}: {error}; run `cargo bench` first"))?;
    let estimates: serde_json::Value = serde_json::from_slice(&text)?;
    Ok(estimates["median"]["point_estimate"]
        .as_f64()
        .ok_or("no median")?
        / 1e6)
}

fn main() -> Result<(), Box<dyn Error>> {
    println!(
        "| Family | Procedures | {} |\n|---|{}",
        STEPS.join(" | "),
        "--:|".repeat(STEPS.len() + 1)
    );
    for (family, size) in Family::all().flat_map(|family| SIZES.map(|size| (family, size))) {
        let times = STEPS
            .iter()
            .map(|step| milliseconds(family, step, size))
            .collect::<Result<Vec<f64>, _>>()?;
        let cells = times.iter().map(|&time| {
            format!(
                "{time:.digits$}",
                digits = (1.0 - time.log10().floor()).clamp(0.0, 4.0) as usize
            )
        });
        println!(
            "| {family:?} | 10^{} | {} |",
            size.ilog10(),
            cells.collect::<Vec<_>>().join(" | ")
        );
    }

    let canvas = SVGBackend::new("docs/scaling.svg", (960, 600)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let drawn = [
        "build",
        "backward",
        "forward",
        "contexts",
        "summarize",
        "dataflow",
    ];
    for (panel, step) in canvas.split_evenly((2, 3)).iter().zip(drawn) {
        let mut builder = ChartBuilder::on(panel);
        builder
            .caption(step, ("sans-serif", 18))
            .margin(14)
            .margin_right(26)
            .x_label_area_size(36)
            .y_label_area_size(56);
        let mut chart =
            builder.build_cartesian_2d((1e4..1e6).log_scale(), (0.1..1e5).log_scale())?;
        let label = |value: &f64| format!("{value}");
        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_labels(3)
            .x_label_formatter(&label)
            .y_label_formatter(&label)
            .x_desc("procedures")
            .y_desc("ms")
            .draw()?;
        for (family, colour) in Family::all().zip([
            BLUE,
            RED,
            RGBColor(0, 140, 70),
            BLACK,
            RGBColor(230, 140, 0),
        ]) {
            let points = SIZES
                .iter()
                .map(|&size| Ok((size.into(), milliseconds(family, step, size)?)));
            let line = LineSeries::new(
                points.collect::<Result<Vec<(f64, f64)>, Box<dyn Error>>>()?,
                colour.stroke_width(2),
            );
            chart
                .draw_series(line)?
                .label(format!("{family:?}"))
                .legend(move |(x, y)| {
                    PathElement::new([(x, y), (x + 16, y)], colour.stroke_width(2))
                });
        }
        if step == drawn[5] {
            chart
                .configure_series_labels()
                .position(SeriesLabelPosition::LowerRight)
                .background_style(WHITE)
                .draw()?;
        }
    }
    Ok(canvas.present()?)
}
