//! Executes the generator's programs, and tells an observer of every access.

use std::ops::Range;

use fiat_core::ProcId;
use fiat_core::ir::*;

use crate::generator::{Random, WORDS};
use crate::observer::Observer;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Word {
    Integer(i64),
    Pointer(usize),
    Procedure(ProcId),
    /// A null pointer, or no procedure.
    Nothing,
    /// Storage of a call that has returned.
    Gone,
}

#[derive(Debug)]
pub(crate) struct Frame {
    /// `None` for unknown code.
    pub(crate) procedure: Option<ProcId>,
    /// The addresses of each variable.
    pub(crate) windows: Vec<Range<usize>>,
    /// Addresses from here on were made during this call.
    pub(crate) first_address: usize,
    /// The position of the call that it is making.
    pub(crate) calling: Option<usize>,
}

/// Methods give `None` when the run ends: by STOP, for lack of fuel, or on undefined behaviour.
pub(crate) struct Machine<'a, 'o> {
    program: &'a Program,
    random: Random,
    observer: &'a mut Observer<'o>,
    words: Vec<Word>,
    frames: Vec<Frame>,
    fuel: usize,
    /// The procedures that unknown code has been given.
    callbacks: Vec<ProcId>,
}

fn length(procedure: &Procedure, variable: &Variable) -> usize {
    match variable
        .dimensions()
        .first()
        .map(|dimension| &procedure[dimension.upper.unwrap()])
    {
        Some(Expr::Constant(Constant::Integer(length))) => *length as usize,
        _ => 1,
    }
}

impl<'a, 'o> Machine<'a, 'o> {
    pub(crate) fn run(program: &'a Program, random: Random, observer: &'a mut Observer<'o>) {
        let mut machine = Self {
            program,
            random,
            observer,
            words: Vec::new(),
            frames: Vec::new(),
            fuel: 400,
            callbacks: Vec::new(),
        };
        for (_, block) in program.blocks() {
            let ty = if block.name().len() == 1 {
                crate::generator::INTEGER
            } else {
                Type::Pointer
            };
            machine.allocate(WORDS as usize, ty);
        }
        let main = &program[ProcId::new(0)];
        for (_, variable) in main.variables() {
            if let (Base::Block(block), Some(Expr::Constant(Constant::Integer(value)))) = (
                variable.storage().base(),
                variable.initial().map(|e| &main[e]),
            ) {
                machine.words
                    [block.index() * WORDS as usize + variable.storage().offset() as usize / 4] =
                    Word::Integer(*value);
            }
        }
        machine.invoke(ProcId::new(0), &[]);
    }

    fn any(&mut self) -> Word {
        Word::Integer(self.random.below(5) as i64 - 1)
    }

    fn allocate(&mut self, count: usize, ty: Type) -> usize {
        for _ in 0..count {
            let word = if matches!(ty, Type::Integer(_)) {
                self.any()
            } else {
                Word::Nothing
            };
            self.words.push(word);
        }
        self.words.len() - count
    }

    fn holding(&mut self, word: Word) -> usize {
        self.words.push(word);
        self.words.len() - 1
    }

    fn read(&mut self, address: usize) -> Option<Word> {
        let word = Some(self.words[address]).filter(|word| *word != Word::Gone)?;
        self.observer.read(&self.frames, address);
        Some(word)
    }

    fn write(&mut self, address: usize, word: Word) -> Option<()> {
        *Some(&mut self.words[address]).filter(|old| **old != Word::Gone)? = word;
        self.observer.write(&self.frames, address);
        Some(())
    }

    fn frame(&mut self) -> &mut Frame {
        self.frames.last_mut().unwrap()
    }

    fn window(&mut self, variable: VarId) -> Range<usize> {
        self.frame().windows[variable.index()].clone()
    }

    fn locate(&mut self, procedure: &Procedure, place: PlaceId) -> Option<Range<usize>> {
        let window = self.window(procedure[place].variable());
        let address = match procedure[place].steps() {
            [] => return Some(window),
            [Step::Index(index)] => window.start + self.integer(procedure, *index)? as usize - 1,
            _ => match self.read(window.start)? {
                Word::Pointer(address) if self.words[address] != Word::Gone => address,
                _ => return None,
            },
        };
        Some(address..address + 1)
    }

    fn integer(&mut self, procedure: &Procedure, expr: ExprId) -> Option<i64> {
        match self.evaluate(procedure, expr)? {
            Word::Integer(value) => Some(value),
            _ => None,
        }
    }

    fn evaluate(&mut self, procedure: &Procedure, expr: ExprId) -> Option<Word> {
        Some(match procedure[expr] {
            Expr::Constant(Constant::Integer(value)) => Word::Integer(value),
            Expr::Load(place) => {
                let address = self.locate(procedure, place)?.start;
                self.read(address)?
            }
            Expr::Address(place) => Word::Pointer(self.locate(procedure, place)?.start),
            Expr::Allocate => Word::Pointer(self.allocate(1, crate::generator::INTEGER)),
            Expr::Procedure(id) => Word::Procedure(id),
            Expr::Binary(op, left, right) => {
                let (a, b) = (
                    self.integer(procedure, left)?,
                    self.integer(procedure, right)?,
                );
                let value = match op {
                    BinaryOp::Add => a + b,
                    BinaryOp::Subtract => a - b,
                    BinaryOp::Multiply => a * b,
                    BinaryOp::Max | BinaryOp::Or => a.max(b),
                    BinaryOp::And => a.min(b),
                    BinaryOp::Less => (a < b).into(),
                    _ => (a == b).into(),
                };
                Word::Integer(i32::try_from(value).ok()?.into())
            }
            _ => self.any(),
        })
    }

    /// Returns the way of return and the result.
    fn invoke(&mut self, id: ProcId, arguments: &[usize]) -> Option<(i64, Word)> {
        let (procedure, first_address) = (&self.program[id], self.words.len());
        self.fuel = self
            .fuel
            .checked_sub(1)
            .filter(|_| self.frames.len() < 30)?;
        if !procedure.has_body() {
            return self.unknown_code(arguments);
        }
        let mut windows: Vec<Range<usize>> = Vec::new();
        for (variable, declared) in procedure.variables() {
            let (count, offset) = (
                length(procedure, declared),
                declared.storage().offset() as usize / 4,
            );
            let start = match declared.storage().base() {
                Base::Formal(position) if declared.passing() == Some(Passing::Reference) => {
                    arguments[position as usize]
                }
                Base::Formal(position) => {
                    let word = self.read(arguments[position as usize])?;
                    self.holding(word)
                }
                Base::Block(block) => block.index() * WORDS as usize + offset,
                Base::Frame(area) if area != variable => windows[area.index()].start + offset,
                _ => self.allocate(count, declared.ty()),
            };
            windows.push(start..start + count);
        }
        let own = first_address..self.words.len();
        self.frames.push(Frame {
            procedure: Some(id),
            windows,
            first_address,
            calling: None,
        });
        self.observer.enter(&self.frames, &self.words);
        let way = self.execute(procedure)?;
        let result = self.window(procedure.result().unwrap()).start;
        let result = (
            self.words[result],
            self.observer.leave(&self.frames, result),
        );
        self.frames.pop();
        self.words[own].fill(Word::Gone);
        self.observer.returned_dead = result.1;
        Some((way, result.0))
    }

    /// Does some of all that code without source is allowed to.
    fn unknown_code(&mut self, arguments: &[usize]) -> Option<(i64, Word)> {
        self.frames.push(Frame {
            procedure: None,
            windows: Vec::new(),
            first_address: self.words.len(),
            calling: None,
        });
        let shared = self
            .program
            .blocks()
            .filter(|(_, block)| block.reach() == Reach::Shared);
        let shared = shared.flat_map(|(id, block)| {
            (0..if block.name() == "s" { WORDS } else { 1 })
                .map(move |word| id.index() * WORDS as usize + word as usize)
        });
        let mut reach: Vec<usize> = shared
            .chain(arguments.iter().copied())
            .chain([arguments[2] + 1])
            .collect();
        while let Some(address) = reach.pop() {
            match self.read(address)? {
                Word::Integer(_) if self.random.one_in(2) => {
                    let word = self.any();
                    self.write(address, word)?;
                }
                Word::Pointer(target) => reach.push(target),
                Word::Procedure(callback) => self.callbacks.push(callback),
                _ => {}
            }
        }
        if !self.callbacks.is_empty() && self.random.one_in(2) {
            let (callback, integers) = (
                self.callbacks[self.random.below(self.callbacks.len())],
                self.allocate(5, crate::generator::INTEGER),
            );
            let others = self.allocate(2, Type::Pointer);
            self.invoke(
                callback,
                &[
                    integers,
                    integers + 1,
                    integers + 2,
                    integers + 4,
                    others,
                    others + 1,
                ],
            )?;
        }
        self.frames.pop();
        self.observer.returned_dead = false;
        Some((self.random.below(2) as i64, self.any()))
    }

    fn call(&mut self, procedure: &Procedure, at: StmtId, call: &Call) -> Option<Option<StmtId>> {
        self.frame().calling = procedure.call_position(at);
        let mut arguments = Vec::new();
        for argument in &call.arguments {
            arguments.push(match argument.actual {
                Actual::Value(value) => {
                    let word = self.evaluate(procedure, value)?;
                    self.holding(word)
                }
                other => self.locate(procedure, other.place()?)?.start,
            });
        }
        let callee = match call.callee {
            Callee::Direct(id) => Word::Procedure(id),
            Callee::Indirect(value) => self.evaluate(procedure, value)?,
            _ => unreachable!(),
        };
        let Word::Procedure(callee) = callee else {
            return None;
        };
        self.observer.call(&self.frames, callee);
        let (way, result) = self.invoke(callee, &arguments)?;
        self.frame().calling = None;
        if let Some(variable) = call.result {
            let address = self.window(variable).start;
            self.write(address, result)?;
            self.observer.receive(address);
        }
        Some(
            usize::try_from(way - 1)
                .ok()
                .and_then(|way| call.alternates().get(way).copied()),
        )
    }

    fn execute(&mut self, procedure: &Procedure) -> Option<i64> {
        let (mut at, mut trips) = (StmtId::new(0), vec![0; procedure.loops().len()]);
        loop {
            self.fuel = self.fuel.checked_sub(1)?;
            self.observer.before(&self.frames, at);
            let jump = match &procedure[at] {
                Stmt::Assign { target, value } => {
                    let (word, place) = (
                        self.evaluate(procedure, *value)?,
                        self.locate(procedure, *target)?,
                    );
                    self.write(place.start, word).map(|()| None)?
                }
                Stmt::Call(call) => self.call(procedure, at, call)?,
                Stmt::Opaque(effects) => {
                    self.evaluate(procedure, effects.reads[0])?;
                    let (perhaps, surely) = (
                        self.locate(procedure, effects.may_write[0])?,
                        self.locate(procedure, effects.must_write[0])?,
                    );
                    for address in surely.chain(self.random.one_in(2).then_some(perhaps.start)) {
                        let word = self.any();
                        self.write(address, word)?;
                    }
                    None
                }
                Stmt::Jump(to) => Some(*to),
                Stmt::Branch {
                    condition,
                    then,
                    otherwise,
                } => Some(if self.integer(procedure, *condition)? != 0 {
                    *then
                } else {
                    *otherwise
                }),
                Stmt::Switch {
                    selector,
                    cases,
                    otherwise,
                } => {
                    let value = self.integer(procedure, *selector)?;
                    Some(
                        cases
                            .iter()
                            .find(|case| (case.low..=case.high).contains(&value))
                            .map_or(*otherwise, |case| case.target),
                    )
                }
                Stmt::LoopEnter(id) => {
                    let counted = &procedure[*id];
                    let [first, last, step] = [counted.first, counted.last, counted.step]
                        .map(|bound| self.integer(procedure, bound));
                    trips[id.index()] = (last? - first? + step?) / step?;
                    let index = self.window(counted.index).start;
                    self.write(index, Word::Integer(first?)).map(|()| None)?
                }
                Stmt::LoopTest { id, exit } => (trips[id.index()] <= 0).then_some(*exit),
                Stmt::LoopStep { id, head } => {
                    let (index, step) = (
                        self.window(procedure[*id].index).start,
                        self.integer(procedure, procedure[*id].step)?,
                    );
                    // A loop's use of its own index is no reference, but the value must be there.
                    self.observer.need(&self.frames, index);
                    let Word::Integer(value) = self.words[index] else {
                        return None;
                    };
                    trips[id.index()] -= 1;
                    self.write(index, Word::Integer(value + step))
                        .map(|()| Some(*head))?
                }
                Stmt::Return(way) => {
                    return way.map_or(Some(0), |way| self.integer(procedure, way));
                }
                _ => return None,
            };
            at = jump.unwrap_or(StmtId::new(at.index() + 1));
        }
    }
}
