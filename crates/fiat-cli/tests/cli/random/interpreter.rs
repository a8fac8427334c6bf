//! Runs a random program. It shares no code with the front end or the analyses.

use std::collections::BTreeMap;
use std::ops::Range;

use fiat_array::Operator;

use super::tree::{COMMON_SIZE, Expr, Home, Kind, Op, Program, Stmt};
use super::watch::{Role, Watch};

/// That a loop is parallel.
pub(crate) struct Claim {
    pub(crate) condition: Option<Expr>,
    /// Each by its name in results, with the procedure that declares it.
    pub(crate) roles: Vec<(usize, String, Role)>,
    pub(crate) keeps_index: bool,
}

#[derive(Debug)]
pub(crate) enum Fault {
    /// This statement breaks a rule of the language.
    Invalid(usize),
    /// The claim about this loop is false.
    Unsound(usize, String),
}

#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) printed: Vec<i64>,
    /// For each loop that made several trips, whether they were always independent.
    pub(crate) independent: BTreeMap<usize, bool>,
}

#[derive(Clone, Default)]
struct View {
    storage: Range<usize>,
    bounds: Vec<(i64, i64)>,
    /// The formal through which each active call reaches it.
    path: Vec<&'static str>,
}

#[derive(Default)]
struct Frame {
    views: BTreeMap<&'static str, View>,
    /// The first name by which each address was used, and whether it was written or has another.
    names: BTreeMap<usize, (&'static str, bool, bool)>,
    /// No call so far has hidden how its arguments overlap.
    is_in_sight: bool,
}

enum Flow {
    Next,
    Exit,
    Cycle,
    Return,
}

struct Machine<'p> {
    program: &'p Program,
    claims: &'p BTreeMap<usize, Claim>,
    /// Each value, with the loop whose claim gave it up.
    memory: Vec<(i64, Option<usize>)>,
    frames: Vec<Frame>,
    watches: Vec<Watch>,
    current: usize,
    steps: usize,
    outcome: Outcome,
}

const UNDEFINED: i64 = i64::MIN;

pub(crate) fn run(program: &Program, claims: &BTreeMap<usize, Claim>) -> Result<Outcome, Fault> {
    let memory = [
        vec![(UNDEFINED, None); COMMON_SIZE],
        vec![(1, None); program.0.len()],
    ]
    .concat();
    let mut machine = Machine {
        program,
        claims,
        memory,
        frames: Vec::new(),
        watches: Vec::new(),
        current: 0,
        steps: 0,
        outcome: Outcome::default(),
    };
    machine.call(0, &[])?;
    Ok(machine.outcome)
}

/// The operator with which `value` folds something into `target`, and the operand that reads it.
fn update<'e>(target: &Expr, value: &'e Expr) -> Option<(Operator, &'e Expr)> {
    let Expr::Binary(op, operands) = value else {
        return None;
    };
    let operator = match op {
        Op::Add | Op::Subtract => Operator::Sum,
        Op::Multiply => Operator::Product,
        Op::Min => Operator::Min,
        Op::Max => Operator::Max,
        _ => return None,
    };
    let mut sides = operands
        .iter()
        .take(if *op == Op::Subtract { 1 } else { 2 });
    sides.find_map(|side| {
        if side == target {
            Some((operator, side))
        } else {
            update(target, side).filter(|inner| inner.0 == operator)
        }
    })
}

impl Machine<'_> {
    fn require(&self, holds: bool) -> Result<(), Fault> {
        if holds {
            Ok(())
        } else {
            Err(Fault::Invalid(self.current))
        }
    }

    fn view(&self, name: &str) -> &View {
        &self.frames.last().unwrap().views[name]
    }

    fn address(&mut self, place: &Expr) -> Result<(&'static str, usize), Fault> {
        let Expr::Place(name, subscripts) = place else {
            unreachable!()
        };
        let (view, mut offset, mut stride) = (self.view(name).clone(), 0, 1);
        for (subscript, (lower, upper)) in subscripts.iter().zip(view.bounds) {
            let value = self.value(subscript, None)?;
            self.require((lower..=upper).contains(&value))?;
            (offset, stride) = (
                offset + stride * (value - lower),
                stride * (upper - lower + 1),
            );
        }
        self.require((offset as usize) < view.storage.len())?;
        Ok((name, view.storage.start + offset as usize))
    }

    fn touch(
        &mut self,
        (name, address): (&'static str, usize),
        is_write: bool,
        operator: Option<Operator>,
    ) -> Result<(), Fault> {
        let (path, mut is_legal) = (self.view(name).path.clone(), true);
        for (depth, frame) in self.frames.iter_mut().enumerate() {
            let name = path.get(depth).copied().unwrap_or("");
            let known = frame.names.entry(address).or_insert((name, false, false));
            *known = (known.0, known.1 || is_write, known.2 || known.0 != name);
            is_legal &= frame.is_in_sight || !(known.1 && known.2);
        }
        let is_index = self.watches.iter().any(|watch| watch.index == address);
        self.watches
            .iter_mut()
            .for_each(|watch| watch.note(address, is_write, operator));
        self.require(is_legal && !(is_write && is_index))
    }

    fn load(
        &mut self,
        at: (&'static str, usize),
        operator: Option<Operator>,
    ) -> Result<i64, Fault> {
        self.touch(at, false, operator)?;
        match self.memory[at.1] {
            (_, Some(id)) => Err(Fault::Unsound(id, format!("`{}` is used after it", at.0))),
            (value, None) => self.require(value != UNDEFINED).map(|()| value),
        }
    }

    fn store(
        &mut self,
        at: (&'static str, usize),
        value: i64,
        operator: Option<Operator>,
    ) -> Result<(), Fault> {
        self.memory[at.1] = (value, None);
        self.touch(at, true, operator)
    }

    fn value(&mut self, expr: &Expr, update: Option<(Operator, &Expr)>) -> Result<i64, Fault> {
        let value = match expr {
            Expr::Number(value) => *value,
            Expr::Place(..) => {
                let at = self.address(expr)?;
                self.load(
                    at,
                    update
                        .filter(|found| std::ptr::eq(found.1, expr))
                        .map(|found| found.0),
                )?
            }
            Expr::Function(callee, arguments) => self.call(*callee, arguments)?,
            Expr::Binary(op, operands) => {
                let (a, b) = (
                    self.value(&operands[0], update)?,
                    self.value(&operands[1], update)?,
                );
                match op {
                    Op::Add => a + b,
                    Op::Subtract => a - b,
                    Op::Multiply => a * b,
                    Op::Divide => a / b,
                    Op::Remainder => a % b,
                    Op::Min => a.min(b),
                    Op::Max => a.max(b),
                    Op::Less => (a < b).into(),
                    Op::Equal => (a == b).into(),
                    Op::NotEqual => (a != b).into(),
                    Op::And => a & b,
                    Op::Or => a | b,
                }
            }
        };
        self.require(value.abs() < 1 << 24).map(|()| value)
    }

    fn allocate(&mut self, count: usize, value: i64) -> Range<usize> {
        self.memory.extend(vec![(value, None); count]);
        self.memory.len() - count..self.memory.len()
    }

    fn call(&mut self, callee: usize, arguments: &[Expr]) -> Result<i64, Fault> {
        let (procedure, caller) = (&self.program.0[callee], self.current);
        let mut frame = Frame {
            is_in_sight: self.frames.last().is_none_or(|frame| frame.is_in_sight),
            ..Frame::default()
        };
        for (formal, actual) in procedure.formals().zip(arguments) {
            let (storage, mut path) = match actual {
                Expr::Place(name, subscripts) => {
                    frame.is_in_sight &= subscripts
                        .iter()
                        .all(|subscript| matches!(subscript, Expr::Number(_)))
                        && subscripts.len() < 2;
                    (
                        self.address(actual)?.1..self.view(name).storage.end,
                        self.view(name).path.clone(),
                    )
                }
                _ => (
                    self.value(actual, None)
                        .map(|value| self.allocate(1, value))?,
                    Vec::new(),
                ),
            };
            path.resize(self.frames.len(), "");
            path.push(formal.name);
            frame.views.insert(
                formal.name,
                View {
                    storage,
                    bounds: Vec::new(),
                    path,
                },
            );
        }
        self.frames.push(frame);
        for variable in &procedure.variables {
            let mut bounds = Vec::new();
            for (lower, upper) in &variable.dimensions {
                bounds.push((
                    *lower,
                    upper
                        .as_ref()
                        .map_or(Ok(1 << 20), |upper| self.value(upper, None))?,
                ));
            }
            let count = bounds
                .iter()
                .map(|(lower, upper)| (upper - lower + 1).max(0) as usize)
                .product();
            let storage = match variable.home {
                Home::Formal => {
                    let given = self.view(variable.name).storage.clone();
                    self.require(
                        count <= given.len()
                            || variable
                                .dimensions
                                .iter()
                                .any(|dimension| dimension.1.is_none()),
                    )?;
                    given.start..given.end.min(given.start + count)
                }
                Home::Local | Home::Result => self.allocate(count, UNDEFINED),
                Home::Saved => COMMON_SIZE + callee..COMMON_SIZE + callee + 1,
                Home::Common(start) => start..start + count,
            };
            let view = self
                .frames
                .last_mut()
                .unwrap()
                .views
                .entry(variable.name)
                .or_default();
            (view.storage, view.bounds) = (storage, bounds);
        }
        self.block(&procedure.body)?;
        self.current = caller;
        let result = if procedure.is_function() {
            self.value(&Expr::Place("r", Vec::new()), None)?
        } else {
            0
        };
        self.frames.pop();
        Ok(result)
    }

    fn block(&mut self, body: &[Stmt]) -> Result<Flow, Fault> {
        for stmt in body {
            (self.current, self.steps) = (stmt.id, self.steps + 1);
            self.require(
                self.steps < 20_000
                    || !matches!(stmt.kind, Kind::Do(..))
                    || self.watches.is_empty(),
            )?;
            match self.statement(stmt)? {
                Flow::Next => {}
                jump => return Ok(jump),
            }
        }
        Ok(Flow::Next)
    }

    fn statement(&mut self, stmt: &Stmt) -> Result<Flow, Fault> {
        match &stmt.kind {
            Kind::Continue => {}
            Kind::Assign(target, value) => {
                let update = update(target, value);
                let (value, at) = (self.value(value, update)?, self.address(target)?);
                self.store(at, value, update.map(|found| found.0))?;
            }
            Kind::Fill(array, [first, last, value]) => {
                let (subscripts, value) = (
                    self.value(first, None)?..=self.value(last, None)?,
                    self.value(value, None)?,
                );
                for subscript in subscripts {
                    let at = self.address(&Expr::Place(array, vec![Expr::Number(subscript)]))?;
                    self.store(at, value, None)?;
                }
            }
            Kind::If(condition, then, otherwise) => {
                if let (
                    Expr::Binary(Op::Less, operands),
                    [
                        Stmt {
                            kind: Kind::Assign(target, value),
                            ..
                        },
                    ],
                    [],
                ) = (condition, &then[..], &otherwise[..])
                    && let Some(side) = (0..2)
                        .find(|&side| operands[side] == *target && operands[1 - side] == *value)
                {
                    let operator = [Operator::Max, Operator::Min][side];
                    if self.value(condition, Some((operator, &operands[side])))? != 0 {
                        let (value, at) = (self.value(value, None)?, self.address(target)?);
                        self.store(at, value, Some(operator))?;
                    }
                    return Ok(Flow::Next);
                }
                let holds = self.value(condition, None)? != 0;
                return self.block(if holds { then } else { otherwise });
            }
            Kind::Do(index, bounds, body) => return self.counted(stmt.id, index, bounds, body),
            Kind::Call(callee, arguments) => _ = self.call(*callee, arguments)?,
            Kind::Print(value) => {
                self.watches
                    .iter_mut()
                    .for_each(|watch| watch.has_effect = true);
                let values: Result<Vec<i64>, Fault> = match value {
                    Expr::Place(name, subscripts) if subscripts.is_empty() => self
                        .view(name)
                        .storage
                        .clone()
                        .map(|at| self.load((name, at), None))
                        .collect(),
                    _ => self.value(value, None).map(|value| vec![value]),
                };
                self.outcome.printed.extend(values?);
            }
            Kind::Exit => return Ok(Flow::Exit),
            Kind::Cycle => return Ok(Flow::Cycle),
            Kind::Return => return Ok(Flow::Return),
        }
        Ok(Flow::Next)
    }

    fn storage_of(&self, owner: usize, shown: &str) -> Range<usize> {
        let name = shown.rsplit(['/', ':']).next().unwrap();
        let name = if name.len() == 2 && name.starts_with('p') {
            "r"
        } else {
            name
        };
        let variable = self.program.0[owner]
            .variables
            .iter()
            .find(|variable| variable.name == name)
            .unwrap();
        let extent = |(lower, upper): &(i64, Option<Expr>)| {
            if let Some(Expr::Number(upper)) = upper {
                (upper - lower + 1) as usize
            } else {
                0
            }
        };
        match variable.home {
            Home::Common(start) => {
                start..start + variable.dimensions.iter().map(extent).product::<usize>()
            }
            Home::Saved => COMMON_SIZE + owner..COMMON_SIZE + owner + 1,
            _ => self.view(name).storage.clone(),
        }
    }

    /// The value of a condition, which no loop around it sees being read.
    fn peek(&mut self, condition: &Expr) -> bool {
        let (watches, names) = (
            std::mem::take(&mut self.watches),
            Vec::from_iter(self.frames.iter().map(|frame| frame.names.clone())),
        );
        let holds = matches!(self.value(condition, None), Ok(1));
        self.frames
            .iter_mut()
            .zip(names)
            .for_each(|(frame, names)| frame.names = names);
        self.watches = watches;
        holds
    }

    fn counted(
        &mut self,
        id: usize,
        index: &'static str,
        [first, last, step]: &[Expr; 3],
        body: &[Stmt],
    ) -> Result<Flow, Fault> {
        let claim = self
            .claims
            .get(&id)
            .filter(|claim| claim.condition.iter().all(|condition| self.peek(condition)));
        let (first, last, step) = (
            self.value(first, None)?,
            self.value(last, None)?,
            self.value(step, None)?,
        );
        self.require(step != 0)?;
        let roles = claim
            .iter()
            .flat_map(|claim| &claim.roles)
            .map(|(owner, name, role)| (self.storage_of(*owner, name), *role));
        let (roles, at): (Vec<_>, _) = (roles.collect(), (index, self.view(index).storage.start));
        // An array of assumed size seems to reach over the variables that follow it.
        let mut roles: Vec<(Range<usize>, Role)> = roles;
        roles.sort_by_key(|role| role.0.len());
        let (mut flow, mut inductions) = (Flow::Next, Vec::<Vec<i64>>::new());
        self.store(at, first, None)?;
        self.watches.push(Watch {
            index: at.1,
            limit: self.memory.len(),
            ..Watch::default()
        });
        for trip in 0..(last - first + step) / step {
            inductions.push(
                roles
                    .iter()
                    .filter(|role| matches!(role.1, Role::Induction))
                    .map(|role| self.memory[role.0.start].0)
                    .collect(),
            );
            flow = self.block(body)?;
            let watch = self.watches.last_mut().unwrap();
            (watch.trip, watch.has_effect) = (
                watch.trip + 1,
                watch.has_effect || matches!(flow, Flow::Exit | Flow::Return),
            );
            if matches!(flow, Flow::Exit | Flow::Return) {
                break;
            }
            self.memory[at.1].0 = first + (trip + 1) * step;
        }
        let watch = self.watches.pop().unwrap();
        if watch.trip > 1 || watch.has_effect {
            *self.outcome.independent.entry(id).or_insert(true) &= watch.is_independent();
        }
        if let Some(claim) = claim {
            let lost = watch
                .judge(&roles)
                .map_err(|cause| Fault::Unsound(id, cause))?;
            lost.into_iter()
                .chain((!claim.keeps_index).then_some(at.1))
                .for_each(|address| self.memory[address].1 = Some(id));
            if !inductions.windows(3).all(|three| {
                (0..three[0].len())
                    .all(|at| three[1][at] - three[0][at] == three[2][at] - three[1][at])
            }) {
                return Err(Fault::Unsound(
                    id,
                    "an induction variable has no fixed step".to_owned(),
                ));
            }
        }
        Ok(if matches!(flow, Flow::Return) {
            flow
        } else {
            Flow::Next
        })
    }
}
