//! A scatter plot for the examples.

use std::ops::Range;

use plotters::prelude::*;

pub type Outcome = Result<(), Box<dyn std::error::Error>>;

/// Writes `file`, with a colour for each group of points.
pub fn scatter(
    file: &str,
    title: &str,
    x: (&str, Range<f64>),
    y: (&str, Range<f64>),
    groups: &[(&str, Vec<(f64, f64)>)],
) -> Outcome {
    let root = SVGBackend::new(file, (720, 520)).into_drawing_area();
    root.fill(&WHITE)?;
    let mut builder = ChartBuilder::on(&root);
    builder.caption(title, ("sans-serif", 20)).margin(24).x_label_area_size(46).y_label_area_size(60);
    let mut chart = builder.build_cartesian_2d(x.1.clone(), y.1.clone())?;
    chart.configure_mesh().disable_mesh().x_desc(x.0).y_desc(y.0).label_style(("sans-serif", 16)).draw()?;
    for ((label, points), colour) in
        groups.iter().zip([RGBColor(0, 114, 178), RGBColor(230, 159, 0), RGBColor(0, 158, 115)])
    {
        let visible = points.iter().filter(|point| x.1.contains(&point.0) && y.1.contains(&point.1));
        chart
            .draw_series(visible.map(|&point| Circle::new(point, 2, colour.filled())))?
            .label(*label)
            .legend(move |at| Circle::new(at, 4, colour.filled()));
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperLeft)
        .label_font(("sans-serif", 16))
        .background_style(WHITE)
        .draw()?;
    root.present()?;
    println!("wrote {file}");
    Ok(())
}
