//! A scatter plot for the examples.

use symconj::plot::{self, Chart, Curve, Scale};

pub type Outcome = Result<(), Box<dyn std::error::Error>>;

/// With a colour for each group of points.
pub fn scatter<'a>(title: &'a str, [x, y]: [&'a str; 2], groups: &[(&str, Vec<(f64, f64)>)]) -> Chart<'a> {
    let curves =
        (0..).zip(groups).map(|(colour, (label, points))| Curve::dots(*label, points.clone(), colour));
    Chart::new(title, (x, Scale::Linear), (y, Scale::Linear), curves.collect())
}

pub fn write(file: &str, chart: Chart) -> Outcome {
    std::fs::write(file, plot::charts(&[chart])?)?;
    println!("wrote {file}");
    Ok(())
}
