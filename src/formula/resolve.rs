//! Turns a formula's tokens into a [`Graph`], giving each name its meaning.

use super::function::Special;
use super::graph::{Graph, Id, Node};
use super::named::{self, GALACTIC_SCALES, NamedPotential};
use super::parse::Infix;
use super::walk::{Builder, Location, walk};
use super::{Formula, Function, Unary};
use crate::error::Result;

const AXES: [&str; 3] = ["x", "y", "z"];

/// What the names in a formula can mean.
#[derive(Clone, Copy)]
pub(crate) struct Scope<'a> {
    /// What varies, beside `t`: the tape's inputs, in order. `r` is made of those among x, y and z.
    pub inputs: &'a [&'a str],
    pub parameters: &'a [&'a str],
    /// The values of those that are the same for all members.
    pub shared: &'a [(&'a str, f64)],
}

/// How a formula's variables come from the tape's inputs.
#[derive(Clone, Copy)]
pub(super) struct Binding<'a> {
    pub scope: Scope<'a>,
    /// The inputs' units of length and of time, if they are not the formula's.
    pub units: Option<[Id; 2]>,
    /// By which the formula's x and y axes have turned.
    pub angle: Option<Id>,
    /// The same for the named potentials in a formula whose own axes stand still.
    pub named_angle: Option<Id>,
    /// Whether the inputs stay real, so that the formula need not be holomorphic.
    pub is_real: bool,
    pub is_in_named: bool,
}

impl<'a> Binding<'a> {
    pub fn new(scope: &Scope<'a>) -> Self {
        Self {
            scope: *scope,
            units: None,
            angle: None,
            named_angle: None,
            is_real: false,
            is_in_named: false,
        }
    }

    fn input(&self, name: &str) -> Option<Node> {
        self.scope.inputs.iter().position(|&known| known == name).map(Node::Input)
    }

    fn coordinates(&self) -> impl Iterator<Item = Node> {
        AXES.into_iter().filter_map(|axis| self.input(axis))
    }
}

impl Graph {
    /// Adds a formula, in which the names of `parts` are already bound.
    pub fn build(&mut self, formula: &Formula, binding: &Binding, parts: &[(&str, Id)]) -> Result<Id> {
        walk(formula, parts, &mut NodeBuilder { graph: self, binding })
    }

    /// The value of a node, if it follows from the `shared` parameters.
    pub fn shared_value(&self, id: Id, shared: &[(&str, f64)]) -> Option<f64> {
        let value =
            |name: &String| shared.iter().find(|(known, _)| known == name).map_or(f64::NAN, |known| known.1);
        let values: Vec<f64> = self.parameters.iter().map(value).collect();
        let evaluate = || self.evaluate_fixed(&self.needed_by(&[id]), &values, f64::NAN)[id].get();
        (!self.varying[id]).then(evaluate).filter(|value| value.is_finite())
    }

    pub fn parameter(&mut self, name: &str) -> Id {
        let index = self.parameters.iter().position(|known| known == name).unwrap_or_else(|| {
            self.parameters.push(name.to_owned());
            self.parameters.len() - 1
        });
        self.insert(Node::Parameter(index))
    }
}

struct NodeBuilder<'a> {
    graph: &'a mut Graph,
    binding: &'a Binding<'a>,
}

impl Builder for NodeBuilder<'_> {
    type Value = Id;

    fn is_reserved(&self, name: &str) -> bool {
        self.binding.input(name).is_some() || name == "t"
    }

    fn number(&mut self, value: f64) -> Id {
        self.graph.constant(value)
    }

    fn name(&mut self, name: &str, at: &Location<Id>) -> Result<Id> {
        let (binding, scope) = (self.binding, &self.binding.scope);
        Ok(match name {
            _ if let Some(input) = binding.input(name) => self.variable(name, input),
            // Named potentials are even in z, so a planar orbit stays in its plane.
            _ if AXES.contains(&name) && binding.is_in_named => self.graph.constant(0.0),
            _ if AXES.contains(&name) => {
                return Err(at.fault(&format!(
                    "the orbits have {} dimension(s) and no `{name}`; give them {name} and v{name}",
                    binding.coordinates().count()
                )));
            }
            "t" => self.graph.insert(Node::Time),
            "r" => self.radius(),
            _ if scope.parameters.contains(&name) => self.graph.parameter(name),
            _ if let Some(potential) = named::find(name) => self.bare_potential(potential, at)?,
            _ => {
                let mut known = [scope.inputs, &["r", "t"], scope.parameters].concat();
                known.retain(|name| !name.starts_with('_'));
                self.graph.constant(at.constant(name, &known)?)
            }
        })
    }

    fn negate(&mut self, value: Id) -> Id {
        self.graph.scale(-1.0, value)
    }

    fn infix(&mut self, infix: Infix, a: Id, b: Id) -> Id {
        let graph = &mut *self.graph;
        match infix {
            Infix::Add => graph.add(a, b),
            Infix::Subtract => graph.subtract(a, b),
            Infix::Multiply => graph.multiply(a, b),
            Infix::Divide => graph.divide(a, b),
            // An exponent that all members share is as good as a number, and gives a shorter tape.
            Infix::Power => match graph.shared_value(b, self.binding.scope.shared) {
                Some(exponent) if graph.varying[a] => graph.power(a, exponent),
                _ => graph.general_power(a, b),
            },
        }
    }

    fn call(&mut self, name: &str, operands: &[Id], at: &Location<Id>) -> Result<Id> {
        if let Some(potential) = named::find(name) {
            return self.potential(potential, operands, at);
        }
        if self.binding.is_in_named && name == "_bulge" {
            return Ok(self.graph.special(Special::Bulge, operands[0]));
        }
        let function = at.function(name, operands.len(), |functions| {
            let potentials: Vec<&str> = named::potentials().iter().map(|potential| potential.name).collect();
            format!(" ({functions}) or a named potential ({})", potentials.join(", "))
        })?;
        let (graph, first, last) = (&mut *self.graph, operands[0], operands[operands.len() - 1]);
        Ok(match function {
            Function::Holomorphic(function) => graph.apply(function, first),
            Function::Special(function) => graph.special(function, first),
            Function::Power => self.infix(Infix::Power, first, last),
            Function::Tan => {
                let (sine, cosine) = (graph.apply(Unary::Sin, first), graph.apply(Unary::Cos, first));
                graph.divide(sine, cosine)
            }
            real if !graph.varying[first] && !graph.varying[last] => graph.real_call(real, first, last),
            _ if self.binding.is_real => graph.piecewise(name, first, last),
            _ => {
                return Err(at.fault(&format!(
                    "`{name}` is not holomorphic: positions and time are complex inside a step, \
                     where it has no derivative. Use a smooth form, such as sqrt(x^2 + 1e-4) for abs(x)"
                )));
            }
        })
    }
}

impl NodeBuilder<'_> {
    /// In the formula's own axes and units. Inputs that are no coordinates are velocities.
    fn variable(&mut self, name: &str, input: Node) -> Id {
        let Self { graph, binding } = self;
        let mut value = graph.insert(input);
        if let Some((angle, other)) = binding.angle.zip(binding.input(if name == "x" { "y" } else { "x" }))
            && name != "z"
        {
            let (cosine, sine) = (graph.apply(Unary::Cos, angle), graph.apply(Unary::Sin, angle));
            let other = graph.insert(other);
            let (along, across) = (graph.multiply(cosine, value), graph.multiply(sine, other));
            value = if name == "x" { graph.add(along, across) } else { graph.subtract(along, across) };
        }
        let Some([length, time]) = binding.units else { return value };
        let unit = if AXES.contains(&name) { length } else { graph.divide(length, time) };
        graph.multiply(unit, value)
    }

    fn radius(&mut self) -> Id {
        let Self { graph, binding } = self;
        let mut sum = graph.constant(0.0);
        for coordinate in binding.coordinates() {
            let coordinate = graph.insert(coordinate);
            let square = graph.power(coordinate, 2.0);
            sum = graph.add(sum, square);
        }
        let radius = graph.power(sum, 0.5);
        binding.units.map_or(radius, |[length, _]| graph.multiply(length, radius))
    }

    /// A named potential without brackets takes the parts or the parameters of its own names.
    fn bare_potential(&mut self, potential: &NamedPotential, at: &Location<Id>) -> Result<Id> {
        let operand = |&name: &&str| match at.part(name) {
            Some(part) => Ok(part),
            None if self.binding.scope.parameters.contains(&name) => Ok(self.graph.parameter(name)),
            None => Err(at.fault(&format!(
                "`{name}` has no value: give it as a parameter, or write {}({}) with numbers",
                potential.name,
                potential.parameters.join(", ")
            ))),
        };
        let operands: Vec<Id> = potential.parameters.iter().map(operand).collect::<Result<_>>()?;
        self.potential(potential, &operands, at)
    }

    fn potential(&mut self, potential: &NamedPotential, operands: &[Id], at: &Location<Id>) -> Result<Id> {
        let (NamedPotential { name, parameters, .. }, binding) = (potential, self.binding);
        if operands.len() != parameters.len() {
            return Err(at.fault(&format!("write {name}({})", parameters.join(", "))));
        }
        if potential.has_units() && !binding.scope.parameters.contains(&GALACTIC_SCALES[0]) {
            return Err(at.fault(&format!("`{name}` needs to know the units, such as `galactic`")));
        }
        if at.formula.hides_radius() == Some(false) {
            return Err(at.fault(&format!(
                "`{name}` has its own r, the distance from the origin, and nothing uses the part called `r`; \
                 write the potential out"
            )));
        }
        let arguments: Vec<(&str, Id)> = parameters.iter().copied().zip(operands.iter().copied()).collect();
        let angle = binding.angle.or(binding.named_angle).filter(|_| !potential.is_axisymmetric);
        let inside = Binding { angle, is_in_named: true, ..*binding };
        self.graph.build(&Formula::parse(potential.definition)?, &inside, &arguments)
    }
}
