//! Makes programs with calls, reshapes and COMMON, whose loops lie close to the edge of parallelism.

use fastrand::Rng;

use super::interpreter::{Fault, run};
use super::tree::Expr::Number;
use super::tree::{Expr, Home, Kind, Op, Procedure, Program, Stmt, Variable, name};

const INDICES: [&str; 3] = ["i", "j", "l"];

struct Generator {
    rng: Rng,
    program: Program,
    current: usize,
    depth: usize,
    statements: usize,
}

fn variable(name: &'static str, home: Home, bounds: &[(i64, i64)]) -> Variable {
    Variable {
        name,
        home,
        dimensions: bounds
            .iter()
            .map(|&(lower, upper)| (lower, Some(Number(upper))))
            .collect(),
    }
}

/// A program that keeps to the standard, as far as one run of it shows.
pub(crate) fn generate(seed: u64) -> Program {
    let mut generator = Generator {
        rng: Rng::with_seed(seed),
        program: Program::default(),
        current: 0,
        depth: 0,
        statements: 0,
    };
    let count = generator.rng.usize(2..=5);
    generator.program.0 = (0..count)
        .map(|number| generator.declarations(number))
        .collect();
    for number in 0..count {
        generator.current = number;
        generator.program.0[number].body = generator.body();
    }
    while let Err(Fault::Invalid(id)) = run(&generator.program, &Default::default()) {
        generator.program.remove(id);
    }
    generator.program
}

impl Generator {
    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    fn declarations(&mut self, number: usize) -> Procedure {
        let mut variables = Vec::new();
        if number > 0 {
            variables.extend(["n", "m"].map(|name| variable(name, Home::Formal, &[])));
            for array in ["x", "y"].into_iter().take(self.rng.usize(1..=2)) {
                let dimensions = match self.rng.u32(..9) {
                    0..=2 => vec![(1, None)],
                    3 => vec![(0, None)],
                    4 => vec![(1, Some(name("n")))],
                    5 | 6 => vec![(1, Some(name("m"))), (1, None)],
                    _ => vec![(1, Some(Number(self.pick(&[2, 4, 6, 6])))), (1, None)],
                };
                variables.push(Variable {
                    name: array,
                    home: Home::Formal,
                    dimensions,
                });
            }
            variables.extend(self.chance(50).then(|| variable("s", Home::Formal, &[])));
            variables.extend(self.chance(25).then(|| variable("r", Home::Result, &[])));
            variables.extend(self.chance(10).then(|| variable("kept", Home::Saved, &[])));
        } else {
            variables.extend([
                variable("n", Home::Local, &[]),
                variable("m", Home::Local, &[]),
            ]);
            variables.extend([
                variable("a", Home::Local, &[(-3, 60)]),
                variable("g", Home::Local, &[(1, 6), (1, 9)]),
            ]);
        }
        variables.extend(
            ["t", "u", "k"]
                .into_iter()
                .chain(INDICES)
                .map(|name| variable(name, Home::Local, &[])),
        );
        variables.extend(
            (number == 0 || self.chance(40)).then(|| variable("w", Home::Local, &[(0, 15)])),
        );
        let scalars = [
            variable("p", Home::Common(0), &[]),
            variable("q", Home::Common(1), &[]),
        ];
        match if number == 0 { 0 } else { self.rng.u32(..8) } {
            0..=2 => variables.extend(scalars.into_iter().chain([
                variable("c", Home::Common(2), &[(1, 12)]),
                variable("d", Home::Common(14), &[(1, 48)]),
            ])),
            3 => variables.extend(scalars.into_iter().chain([variable(
                "e",
                Home::Common(2),
                &[(1, 6), (1, 10)],
            )])),
            4 => variables.push(variable("z", Home::Common(0), &[(-1, 60)])),
            _ => {}
        }
        Procedure {
            variables,
            body: Vec::new(),
        }
    }

    fn variables(&self, is_meant: impl Fn(&Variable) -> bool) -> Vec<Variable> {
        self.program.0[self.current]
            .variables
            .iter()
            .filter(|variable| is_meant(variable))
            .cloned()
            .collect()
    }

    fn stmt(&mut self, kind: Kind) -> Stmt {
        self.statements += 1;
        Stmt {
            id: self.statements,
            kind,
        }
    }

    fn body(&mut self) -> Vec<Stmt> {
        let (mut body, is_main) = (Vec::new(), self.current == 0);
        let own = self.variables(|v| matches!(v.home, Home::Local | Home::Result) || is_main);
        for variable in &own {
            let value = Number(self.rng.i64(1..=6));
            body.push(match &variable.dimensions[..] {
                [] if matches!(variable.name, "n" | "m") => continue,
                [] => self.stmt(Kind::Assign(name(variable.name), value)),
                dimensions => {
                    let seed = INDICES[..dimensions.len()]
                        .iter()
                        .fold(value, |sum, &index| {
                            sum.with(Op::Multiply, Number(5)).with(Op::Add, name(index))
                        });
                    let target = Expr::Place(
                        variable.name,
                        INDICES[..dimensions.len()]
                            .iter()
                            .map(|&index| name(index))
                            .collect(),
                    );
                    let store =
                        self.stmt(Kind::Assign(target, seed.with(Op::Remainder, Number(7))));
                    dimensions
                        .iter()
                        .zip(INDICES)
                        .fold(store, |inner, ((lower, upper), index)| {
                            self.program.1.push(self.statements + 1);
                            self.stmt(Kind::Do(
                                index,
                                [Number(*lower), upper.clone().unwrap(), Number(1)],
                                vec![inner],
                            ))
                        })
                }
            });
        }
        for size in ["n", "m"].into_iter().filter(|_| is_main) {
            let value = if self.chance(50) {
                Number(self.rng.i64(2..=6))
            } else {
                Expr::Place("d", vec![Number(self.rng.i64(1..9))]).with(Op::Max, Number(1))
            };
            body.push(self.stmt(Kind::Assign(name(size), value)));
        }
        for _ in 0..if is_main {
            self.rng.usize(3..=5)
        } else {
            self.rng.usize(1..=2)
        } {
            body.extend(if self.chance(75) {
                self.counted()
            } else {
                self.statement()
            });
        }
        for variable in own
            .iter()
            .filter(|v| is_main && !matches!(v.name, "n" | "m"))
        {
            if self.chance(if matches!(variable.name, "a" | "g" | "d") {
                95
            } else {
                35
            }) {
                body.push(self.stmt(Kind::Print(name(variable.name))));
            }
        }
        body
    }

    fn index(&mut self) -> Expr {
        let depth = self.depth;
        match depth {
            0 => Number(self.rng.i64(1..=4)),
            depth if self.chance(65) => name(INDICES[depth - 1]),
            depth => name(self.pick(&INDICES[..depth])),
        }
    }

    fn subscript(&mut self) -> Expr {
        let (index, small) = (self.index(), Number(self.rng.i64(1..=3)));
        match self.rng.u32(..32) {
            0..=13 => index,
            14 | 15 => index.with(Op::Add, small),
            16 => index.with(Op::Subtract, Number(1)),
            17 => index.with(Op::Add, name(self.pick(&["n", "m"]))),
            18 => name("n").with(Op::Add, Number(1)).with(Op::Subtract, index),
            19 | 20 => Number(self.rng.i64(2..=6))
                .with(Op::Multiply, index)
                .with(Op::Subtract, Number(self.rng.i64(0..=2))),
            21..=23 => {
                let stride = self.pick(&[name("n"), name("m"), Number(6)]);
                self.index().with(
                    Op::Add,
                    stride.with(Op::Multiply, index.with(Op::Subtract, Number(1))),
                )
            }
            24 | 25 => name("k"),
            26 => index
                .with(
                    self.pick(&[Op::Divide, Op::Remainder]),
                    Number(self.rng.i64(2..=3)),
                )
                .with(Op::Add, Number(1)),
            27 => index.with(
                self.pick(&[Op::Min, Op::Max]),
                self.pick(&[name("m"), small.clone()]),
            ),
            28 => self
                .element()
                .with(Op::Max, Number(0))
                .with(Op::Remainder, Number(4))
                .with(Op::Add, Number(1)),
            29 => index.with(Op::Add, self.index()),
            _ => small,
        }
    }

    fn element(&mut self) -> Expr {
        let arrays = self.variables(|v| !v.dimensions.is_empty());
        let array = if self.chance(50) {
            arrays[0].clone()
        } else {
            self.pick(&arrays)
        };
        Expr::Place(
            array.name,
            array.dimensions.iter().map(|_| self.subscript()).collect(),
        )
    }

    fn scalar(&mut self) -> Expr {
        let scalars = self.variables(|v| {
            v.dimensions.is_empty()
                && !INDICES.contains(&v.name)
                && !matches!(v.name, "n" | "m" | "k")
        });
        name(self.pick(&scalars).name)
    }

    fn operand(&mut self) -> Expr {
        match self.rng.u32(..10) {
            0..=3 => self.element(),
            4 | 5 => self.scalar(),
            6 => name(self.pick(&["k", "n", "m", "i", "j"])),
            _ => self.index(),
        }
    }

    fn value(&mut self) -> Expr {
        match self.chance(50) {
            true => self.operand(),
            false => self
                .operand()
                .with(
                    self.pick(&[Op::Add, Op::Subtract, Op::Multiply]),
                    self.operand(),
                )
                .with(Op::Remainder, Number(23)),
        }
    }

    fn condition(&mut self) -> Expr {
        let left = match self.rng.u32(..8) {
            0..=2 => name(self.pick(&["n", "m"])),
            3..=5 => self.index(),
            _ => self.operand(),
        };
        let right = if self.chance(75) {
            Number(self.rng.i64(1..=5))
        } else {
            name(self.pick(&["n", "m"]))
        };
        let test = left.with(self.pick(&[Op::Less, Op::Equal, Op::NotEqual]), right);
        if self.chance(12) {
            test.with(self.pick(&[Op::And, Op::Or]), self.condition())
        } else {
            test
        }
    }

    fn block(&mut self, most: usize) -> Vec<Stmt> {
        let body: Vec<Stmt> = (0..self.rng.usize(1..=most))
            .flat_map(|_| self.statement())
            .collect();
        if body.is_empty() {
            self.block(most)
        } else {
            body
        }
    }

    fn bounds(&mut self) -> [Expr; 3] {
        let (size, outer) = (
            self.pick(&[name("n"), name("n"), name("m"), Number(4), Number(6)]),
            self.index(),
        );
        match self.rng.u32(..16) {
            0 => [size, Number(1), Number(self.pick(&[-1, -1, -2]))],
            1 => [Number(self.rng.i64(1..=2)), size, Number(2)],
            2 => [Number(2), size, Number(1)],
            3 => [outer.with(Op::Add, Number(1)), size, Number(1)],
            4 => [Number(1), outer, Number(1)],
            5 => [
                Number(1),
                size.with(Op::Subtract, Number(self.rng.i64(1..=2))),
                Number(1),
            ],
            6 if self.chance(50) => [Number(1), size.with(Op::Multiply, Number(2)), name("m")],
            _ => [Number(1), size, Number(1)],
        }
    }

    fn around(&mut self, bounds: [Expr; 3], body: impl FnOnce(&mut Self) -> Vec<Stmt>) -> Stmt {
        self.depth += 1;
        let body = body(self);
        self.depth -= 1;
        self.stmt(Kind::Do(INDICES[self.depth], bounds, body))
    }

    fn counted(&mut self) -> Vec<Stmt> {
        let (bounds, start) = (self.bounds(), self.index());
        let start = self
            .chance(20)
            .then(|| self.stmt(Kind::Assign(name("k"), start)));
        let counted = self.around(bounds, |this| {
            let step = this.pick(&[Number(1), Number(2), name("m")]);
            let raise = start
                .is_some()
                .then(|| this.stmt(Kind::Assign(name("k"), name("k").with(Op::Add, step))));
            this.block(3).into_iter().chain(raise).collect()
        });
        start.into_iter().chain([counted]).collect()
    }

    /// A work array is filled and then used, perhaps not quite alike.
    fn scratch(&mut self) -> Vec<Stmt> {
        let arrays = self.variables(|v| v.dimensions.len() == 1);
        let Some(array) = arrays
            .iter()
            .find(|v| v.name == "w" && self.chance(70))
            .or(arrays.last())
            .map(|v| v.name)
        else {
            return Vec::new();
        };
        let (bounds, own) = (
            self.bounds(),
            Expr::Place(array, vec![name(INDICES[self.depth])]),
        );
        let fill = match self.rng.u32(..4) {
            0 => self.call(Some(array)),
            1 => {
                let value = self.value();
                vec![self.stmt(Kind::Fill(
                    array,
                    [bounds[0].clone(), bounds[1].clone(), value],
                ))]
            }
            _ => vec![self.around(bounds.clone(), |this| {
                let value = this.value();
                vec![this.stmt(Kind::Assign(own.clone(), value))]
            })],
        };
        let (bounds, outer) = (
            if self.chance(70) {
                bounds
            } else {
                self.bounds()
            },
            self.index(),
        );
        let used = self.around(bounds, |this| {
            let read = if this.chance(75) {
                own
            } else {
                Expr::Place(array, vec![this.subscript()])
            };
            let first = this.variables(|v| !v.dimensions.is_empty()).remove(0);
            let target = Expr::Place(
                first.name,
                [this.index(), outer][2 - first.dimensions.len()..].to_vec(),
            );
            vec![this.stmt(Kind::Assign(target.clone(), target.with(Op::Add, read)))]
        });
        fill.into_iter().chain([used]).collect()
    }

    fn call(&mut self, first: Option<&'static str>) -> Vec<Stmt> {
        if self.current + 1 == self.program.0.len() {
            return Vec::new();
        }
        let callee = self.rng.usize(self.current + 1..self.program.0.len());
        let formals: Vec<Variable> = self.program.0[callee].formals().cloned().collect();
        let actual = |formal: &Variable| match (formal.name, first) {
            ("x", Some(array)) => name(array),
            ("n" | "m", _) => {
                let (index, number) = (self.index(), Number(self.rng.i64(1..=6)));
                self.pick(&[
                    name(formal.name),
                    name(formal.name),
                    number.clone(),
                    number,
                    Number(6),
                    index,
                ])
            }
            ("s", _) if self.chance(70) => self.scalar(),
            ("s", _) => self.element(),
            _ => match self.element() {
                Expr::Place(array, _) if self.chance(30) => name(array),
                Expr::Place(array, subscripts) if subscripts.len() == 2 && self.chance(65) => {
                    Expr::Place(array, vec![Number(1), self.index()])
                }
                element => element,
            },
        };
        let arguments = formals.iter().map(actual).collect();
        let kind = match self.program.0[callee].is_function() {
            true if self.chance(25) => Kind::If(
                Expr::Function(callee, arguments).with(Op::Less, Number(4)),
                self.block(1),
                Vec::new(),
            ),
            true => Kind::Assign(
                name(self.pick(&["t", "u"])),
                Expr::Function(callee, arguments),
            ),
            false => Kind::Call(callee, arguments),
        };
        vec![self.stmt(kind)]
    }

    fn statement(&mut self) -> Vec<Stmt> {
        let kind = match self.rng.u32(..100) {
            0..=21 => return self.call(None),
            22..=33 if self.depth < INDICES.len() => return self.counted(),
            34..=41 if self.depth < INDICES.len() => return self.scratch(),
            42..=51 => Kind::If(
                self.condition(),
                self.block(2),
                if self.chance(40) {
                    self.block(1)
                } else {
                    Vec::new()
                },
            ),
            52..=59 => Kind::Assign(self.scalar(), self.value()),
            60..=68 => {
                let (target, value) = (
                    if self.chance(60) {
                        self.scalar()
                    } else {
                        self.element()
                    },
                    self.value(),
                );
                match self.rng.u32(..8) {
                    0 => Kind::If(
                        target.clone().with(Op::Less, value.clone()),
                        vec![self.stmt(Kind::Assign(target, value))],
                        Vec::new(),
                    ),
                    1 => Kind::Assign(
                        target.clone(),
                        value.with(self.pick(&[Op::Add, Op::Subtract]), target),
                    ),
                    _ => Kind::Assign(
                        target.clone(),
                        target.with(
                            self.pick(&[Op::Add, Op::Add, Op::Subtract, Op::Max, Op::Min]),
                            value,
                        ),
                    ),
                }
            }
            69 | 70 => Kind::Assign(name("k"), self.subscript()),
            71..=74 => {
                let shown = Kind::Print(self.operand());
                let ways = [
                    shown.clone(),
                    if self.current > 0 {
                        Kind::Return
                    } else {
                        shown
                    },
                    Kind::Exit,
                    Kind::Cycle,
                ];
                let way = self.pick(&ways[..if self.depth > 0 { 4 } else { 2 }]);
                Kind::If(self.condition(), vec![self.stmt(way)], Vec::new())
            }
            75..=86 => {
                let target = self.element();
                Kind::Assign(
                    target.clone(),
                    target
                        .with(Op::Multiply, Number(3))
                        .with(Op::Add, self.operand())
                        .with(Op::Remainder, Number(23)),
                )
            }
            _ => Kind::Assign(self.element(), self.value()),
        };
        vec![self.stmt(kind)]
    }
}
