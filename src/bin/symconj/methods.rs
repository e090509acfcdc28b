//! `symconj methods`

use clap::Args;
use symconj::job::Spec;
use symconj::{Complex64, Method};

use crate::failure::{Ending, Result};

#[derive(Args)]
pub struct Arguments {
    /// A method or a TOML file, whose coefficients to print
    name: Option<String>,
    /// The base of the T-methods, R-methods and triple jumps: a name or a TOML file [default: s4]
    #[arg(long)]
    base: Option<String>,
}

pub fn run(arguments: &Arguments) -> Result<Ending> {
    let base = arguments.base.as_deref();
    let naming = |name: &str| Spec::orbits().set("method", name);
    if let Some(name) = &arguments.name {
        let method =
            base.into_iter().try_fold(naming(name)?, |spec, base| spec.set("base", base))?.method()?;
        if method.name() == "adams" {
            show!("adams is an exponential Adams method of order 2 to 9. Its weights follow from its steps.");
            return Ok(Ending::Clean);
        }
        table(std::slice::from_ref(&method))?;
        if method.coefficients().is_empty() {
            show!("\n{method} is an embedded Runge–Kutta–Nyström pair, and has no rows of kicks and drifts.");
        }
        return coefficients(&method);
    }
    let base = naming(base.unwrap_or("s4"))?.method()?;
    Method::over("t1", &base)?;
    let mut methods: Vec<Method> = Vec::new();
    for name in Method::names().chain(Method::pair_names()) {
        let usual = Method::named(name)?;
        // Over a long base, some constructions have too many stages to exist.
        methods.extend(if usual.base().is_some() { Method::over(name, &base).ok() } else { Some(usual) });
    }
    table(&methods)?;
    show!(
        "\norder     on orbits; in brackets, on any two flows where that is lower\n\
         stages    kicks in a step over all rows: its work\n\
         depth     maps of the base method (or of Strang's) in a step, when all rows run at once\n\
         symmetry  the order to which a step is time-symmetric and symplectic\n\
         estimate  whether --tol costs nothing extra; otherwise it uses step doubling\n\n\
         `rkn12` is no splitting but a Runge–Kutta–Nyström pair, for orbits alone.\n\
         For fields there is also `adams`, an exponential Adams method that chooses its own steps and order."
    );
    Ok(Ending::Clean)
}

fn table(methods: &[Method]) -> Result<()> {
    let print = |[name, base, order, rows, stages, depth, symmetry, numbers, estimate, diffusion]: [&str;
                     10]| {
        show!(
            "{name:<13} {base:<8} {order:>6} {rows:>5} {stages:>7} {depth:>6} {symmetry:>9}  {numbers:<8} {estimate:<9} {diffusion}"
        );
        Ok(())
    };
    print([
        "method",
        "base",
        "order",
        "rows",
        "stages",
        "depth",
        "symmetry",
        "numbers",
        "estimate",
        "diffusion",
    ])?;
    methods.iter().try_for_each(|method| {
        let (order, general) = (method.order(), method.general_order());
        print([
            method.name(),
            method.base().unwrap_or("-"),
            &if [0, order].contains(&general) { order.to_string() } else { format!("{order} ({general})") },
            &method.rows().to_string(),
            &method.stages().to_string(),
            &method.depth().to_string(),
            &method.symmetry_order().map_or("exact".to_owned(), |order| order.to_string()),
            if method.is_real() { "real" } else { "complex" },
            if method.has_error_estimate() { "free" } else { "doubling" },
            if method.is_safe_for_diffusion() { "safe" } else { "unsafe" },
        ])
    })
}

fn coefficients(method: &Method) -> Result<Ending> {
    let text = |value: &Complex64| {
        if method.is_real() {
            format!("{:+.16e}", value.re)
        } else {
            format!("{:+.16e} {:+.16e}i", value.re, value.im)
        }
    };
    for (index, row) in method.coefficients().iter().enumerate() {
        show!("\nrow {}, weight {}", index + 1, row.weight);
        for (stage, kick) in row.kicks.iter().enumerate() {
            if *kick != Complex64::ZERO {
                show!("  kick   {}", text(kick));
            }
            if let Some(drift) = row.drifts.get(stage) {
                show!("  drift  {}", text(drift));
            }
        }
    }
    Ok(Ending::Clean)
}
