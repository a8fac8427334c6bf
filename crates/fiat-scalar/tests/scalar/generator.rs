//! Random programs with recursion, overlapping storage, pointers, jumps and unknown code.
//!
//! Every procedure has the same formals, so that any can be called through a value.

use fiat_core::ir::*;

pub(crate) const INTEGER: Type = Type::Integer(4);
/// The words in each static block. The first block is shared, and the second is private.
pub(crate) const WORDS: u64 = 4;
const PROCEDURES: usize = 5;

pub(crate) struct Random(u64);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) | 1)
    }

    pub(crate) fn below(&mut self, bound: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 >> 20) as usize % bound
    }

    pub(crate) fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }
}

#[derive(Clone, Copy)]
struct Features {
    pointers: bool,
    unknown_code: bool,
    jumps: bool,
    recursion: bool,
}

struct Generator<'a> {
    b: ProcedureBuilder,
    random: &'a mut Random,
    features: Features,
    index: usize,
    scalars: Vec<VarId>,
    /// Each has at least two elements.
    arrays: Vec<VarId>,
    pointers: Vec<VarId>,
    procedures: Vec<VarId>,
    labels: Vec<Label>,
}

pub(crate) fn program(seed: u64) -> Program {
    let mut random = Random::new(seed);
    let features = Features {
        pointers: random.one_in(3),
        unknown_code: random.one_in(4),
        jumps: random.one_in(2),
        recursion: random.one_in(3),
    };
    let mut unit = |index: usize| {
        let b = ProcedureBuilder::new(
            &format!("p{index}"),
            if index == 0 {
                Linkage::Main
            } else {
                Linkage::Exported
            },
        );
        let [scalars, arrays, pointers, procedures] = Default::default();
        Generator {
            b,
            random: &mut random,
            features,
            index,
            scalars,
            arrays,
            pointers,
            procedures,
            labels: Vec::new(),
        }
        .procedure()
    };
    Program::link((0..PROCEDURES).map(&mut unit).collect::<Vec<_>>()).unwrap()
}

impl Generator<'_> {
    fn array(&mut self, variable: VarId, length: i64) {
        let (lower, upper) = (Some(self.b.integer(1)), Some(self.b.integer(length)));
        self.b.dimension(variable, [Dimension { lower, upper }]);
        self.arrays.push(variable);
    }

    fn declare(&mut self) {
        let integer = |name: &str| Declaration::new(name, INTEGER);
        if self.index > 0 {
            self.scalars
                .extend(["a", "b"].map(|name| self.b.formal(integer(name), Passing::Reference)));
            let vector = self.b.formal(integer("v"), Passing::Reference);
            self.array(vector, 2);
            self.scalars
                .push(self.b.formal(integer("n"), Passing::Value));
            self.procedures.push(
                self.b
                    .formal(Declaration::new("f", Type::Procedure), Passing::Value),
            );
            self.pointers.push(
                self.b
                    .formal(Declaration::new("q", Type::Pointer), Passing::Reference),
            );
        }
        self.scalars
            .extend(["x", "y"].map(|name| self.b.local(integer(name))));
        self.b.result(self.scalars[self.scalars.len() - 1]);
        let area = self.b.local_in(integer("w"), None, 0, Some(12));
        self.array(area, 3);
        if self.random.one_in(3) {
            let twin = self.b.local_in(integer("twin"), Some(area), 4, Some(4));
            self.scalars.push(twin);
        }
        self.pointers
            .push(self.b.local(Declaration::new("lp", Type::Pointer)));
        for (name, reach) in [("s", Reach::Shared), ("t", Reach::Private)] {
            let block = self.b.block(name, reach);
            // The main program names every word, so that the tests can.
            for word in 0..WORDS {
                let variable = match self.random.below(if self.index == 0 { 1 } else { 6 }) {
                    0 | 1 => {
                        self.b
                            .global(integer(&format!("{name}{word}")), block, 4 * word, Some(4))
                    }
                    2 if word + 1 < WORDS => {
                        let pair = self.b.global(
                            integer(&format!("{name}{word}pair")),
                            block,
                            4 * word,
                            Some(8),
                        );
                        self.array(pair, 2);
                        continue;
                    }
                    _ => continue,
                };
                self.scalars.push(variable);
                if self.index == 0 && self.random.one_in(2) {
                    let value = self.b.integer(word as i64);
                    self.b.initialize(variable, value);
                }
            }
        }
        let (pointer, hook) = (
            self.b.block("gp", Reach::Shared),
            self.b.block("hook", Reach::Private),
        );
        self.pointers.push(
            self.b
                .global(Declaration::new("gp", Type::Pointer), pointer, 0, None),
        );
        self.procedures.push(self.b.global(
            Declaration::new("hook", Type::Procedure),
            hook,
            0,
            None,
        ));
    }

    fn procedure(mut self) -> Unit {
        self.declare();
        let count = 2 + self.random.below(7);
        self.labels = (0..count).map(|_| self.b.label()).collect();
        for position in 0..count {
            self.b.bind(self.labels[position]);
            match self.index == 0 && position % 2 == 1 {
                true => self.call(),
                false => self.statement(0),
            }
        }
        self.b.finish().unwrap()
    }

    fn place(&mut self) -> PlaceId {
        match self.random.below(8) {
            0 => {
                let (array, index) = (
                    self.random.pick(&self.arrays),
                    self.b.integer(1 + self.random.below(2) as i64),
                );
                self.b.element(array, [index])
            }
            1 | 2 if self.features.pointers => {
                self.b
                    .place(self.random.pick(&self.pointers), [Step::Deref], INTEGER)
            }
            _ => self.b.whole(self.random.pick(&self.scalars)),
        }
    }

    fn value(&mut self, depth: usize) -> ExprId {
        match self.random.below(if depth > 1 { 6 } else { 9 }) {
            0..3 => self.b.integer(self.random.below(4) as i64),
            3..6 => {
                let place = self.place();
                self.b.load(place)
            }
            6 if self.random.one_in(3) => self.b.other([], INTEGER),
            _ => {
                let op = self.random.pick(&[
                    BinaryOp::Add,
                    BinaryOp::Subtract,
                    BinaryOp::Multiply,
                    BinaryOp::Max,
                ]);
                let (left, right) = (self.value(depth + 1), self.value(depth + 1));
                self.b.binary(op, left, right, INTEGER)
            }
        }
    }

    fn condition(&mut self) -> ExprId {
        let (op, left, right) = (
            self.random.pick(&[BinaryOp::Less, BinaryOp::Equal]),
            self.value(1),
            self.value(2),
        );
        let test = self.b.binary(op, left, right, Type::Logical(4));
        if !self.random.one_in(5) {
            return test;
        }
        let (op, other) = (
            self.random.pick(&[BinaryOp::And, BinaryOp::Or]),
            self.condition(),
        );
        self.b.binary(op, test, other, Type::Logical(4))
    }

    fn callee(&mut self) -> fiat_core::ProcId {
        let first = if self.features.recursion {
            1
        } else {
            self.index + 1
        };
        match self.features.unknown_code && self.random.one_in(4) {
            true => self.b.procedure("unknown"),
            false => self.b.procedure(&format!(
                "p{}",
                (first + self.random.below(3)).min(PROCEDURES - 1)
            )),
        }
    }

    fn procedure_value(&mut self) -> ExprId {
        if self.random.one_in(2) {
            return self.b.read(self.random.pick(&self.procedures));
        }
        let named = self.callee();
        self.b.procedure_value(named)
    }

    fn call(&mut self) {
        if self.index + 1 == PROCEDURES && !self.features.recursion {
            return;
        }
        let [a, b, n] = [(); 3].map(|()| match self.random.one_in(3) {
            true => Actual::Value(self.value(1)),
            false => Actual::Reference(self.place()),
        });
        let vector = Actual::Reference(self.b.whole(self.random.pick(&self.arrays)));
        let (function, pointer) = (
            Actual::Value(self.procedure_value()),
            self.b.whole(self.random.pick(&self.pointers)),
        );
        let callee = match self.random.one_in(6) {
            true => Callee::Indirect(self.procedure_value()),
            false => Callee::Direct(self.callee()),
        };
        let mut call = Call::new(
            callee,
            [a, b, vector, n, function, Actual::Reference(pointer)].map(Argument::new),
        );
        call.result = self
            .random
            .one_in(2)
            .then(|| self.random.pick(&self.scalars));
        let alternate =
            (self.features.jumps && self.random.one_in(4)).then(|| self.random.pick(&self.labels));
        self.b.call_with_alternates(call, alternate);
    }

    fn statement(&mut self, depth: usize) {
        match self.random.below(if depth > 1 { 14 } else { 20 }) {
            0..3 => self.call(),
            3 | 4 if self.features.pointers => {
                let (pointer, other) =
                    (self.b.whole(self.random.pick(&self.pointers)), self.place());
                let value = match self.random.below(5) {
                    0 => self.b.allocate(),
                    1 => self.b.read(self.random.pick(&self.pointers)),
                    _ => self.b.address(other),
                };
                self.b.assign(pointer, value);
            }
            5 if self.random.one_in(2) => {
                let (hook, value) = (
                    self.b.whole(self.procedures[self.procedures.len() - 1]),
                    self.procedure_value(),
                );
                self.b.assign(hook, value);
            }
            6 => {
                let mut effects = Opaque::new(vec![self.value(1)], vec![self.place()], true);
                effects
                    .must_write
                    .push(self.b.whole(self.random.pick(&self.arrays)));
                self.b.opaque(effects);
            }
            7 if self.features.jumps && depth > 0 => match self.random.below(5) {
                0 => self.b.stop(),
                1 => {
                    let way = self.value(2);
                    self.b.ret(Some(way));
                }
                _ => self.b.jump(self.random.pick(&self.labels)),
            },
            14..17 => {
                let (condition, [then, otherwise, end]) =
                    (self.condition(), [(); 3].map(|()| self.b.label()));
                self.b.branch(condition, then, otherwise);
                for label in [then, otherwise] {
                    self.b.bind(label);
                    (0..self.random.below(3)).for_each(|_| self.statement(depth + 1));
                    self.b.jump(end);
                }
                self.b.bind(end);
            }
            17 => {
                let (index, last) = (self.random.pick(&self.scalars), self.value(2));
                let (first, step) = (
                    self.b.integer(1),
                    self.b.integer(self.random.pick(&[1, 1, 2, -1])),
                );
                let open = self.b.begin_loop(index, first, last, step);
                (0..=self.random.below(3)).for_each(|_| self.statement(depth + 1));
                self.b.end_loop(open);
            }
            18 if self.features.jumps => {
                let (selector, next) = (self.value(2), self.b.label());
                let cases = [0..=0, 2..=3].map(|values| (values, self.random.pick(&self.labels)));
                self.b.switch(selector, cases, next);
                self.b.bind(next);
            }
            _ => {
                let (target, value) = (self.place(), self.value(0));
                self.b.assign(target, value);
            }
        }
    }
}
