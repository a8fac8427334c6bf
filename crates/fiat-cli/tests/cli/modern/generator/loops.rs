//! Loops: arbitrary ones, and those shaped to be parallel, permuted or fused.

use super::arrays::positions;
use super::designators::fits;
use super::expr::{Expr, shifted};
use super::features::Feature;
use super::layout::enclose;
use super::scope::ScopeKind;
use super::variable::{Extent, Form, Range, Role, Type, Variable};
use super::{Generator, Lines};

#[derive(Clone)]
struct Control {
    /// `1, n, 2`
    text: String,
    range: Range,
}

impl Generator {
    pub(super) fn add_index(&mut self, name: &str, range: Range) {
        self.add_variable(Variable {
            name: name.to_owned(),
            role: Role::Index(range),
            ..Variable::of(Type::Integer)
        });
    }

    fn control(&mut self, extent: &Extent) -> Control {
        let mut range = positions(extent);
        let mut last = extent.to_string();
        if *extent == Extent::Fixed(self.long_extent) && self.wants(Feature::Macros, 40) {
            last = "NX".to_owned();
        }
        let text = match (self.rng.u8(..18), extent) {
            (0, _) => format!("{last}, 1, -1"),
            (1, _) => format!("1, {last}, 2"),
            (2 | 3, _) => {
                range.low = 2;
                format!("2, {last}")
            }
            (4, Extent::Fixed(_)) => {
                range.high -= 1;
                format!("1, {last} - 1")
            }
            (5, Extent::Fixed(count)) => {
                let limit = self.operand(Type::Integer, 0);
                format!("1, modulo({limit}, {})", count + 1)
            }
            _ => format!("1, {last}"),
        };
        Control { text, range }
    }

    /// Opens the scope of a loop, and gives the start of its DO statement.
    fn open_loop(&mut self) -> String {
        self.open(ScopeKind::Loop);
        if !self.wants(Feature::Jumps, 30) {
            return "do".to_owned();
        }
        self.construct_names += 1;
        let name = format!("loop{}", self.construct_names);
        self.scope().construct_name = Some(name.clone());
        format!("{name}: do")
    }

    fn close_loop(&mut self, head: String, body: Lines) -> Lines {
        let name = self.close().construct_name;
        let tail = name.map_or("end do".to_owned(), |name| format!("end do {name}"));
        enclose(head, body, &tail)
    }

    fn counted_loop(
        &mut self,
        control: &Control,
        make_body: impl FnOnce(&mut Self, &str) -> Lines,
    ) -> Option<Lines> {
        let index = self.declare_index()?;
        let head = format!("{} {index} = {}", self.open_loop(), control.text);
        self.add_index(index, control.range.clone());
        self.frame.effects.cost += self.repetitions();
        let body = make_body(self, index);
        Some(self.close_loop(head, body))
    }

    pub(super) fn plain_loop(&mut self) -> Option<Lines> {
        let extent = self.random_extent();
        let control = self.control(&extent);
        let mut lines = self.counted_loop(&control, |this, _| this.body(2))?;
        if self.chance(15) {
            lines.extend(self.read_final_index());
        }
        Some(lines)
    }

    /// Uses the index of the loop that has just ended.
    fn read_final_index(&mut self) -> Option<String> {
        let index = Variable {
            name: self.declare_index()?.to_owned(),
            ..Variable::of(Type::Integer)
        };
        self.observe(&[index])
    }

    /// The counter is raised first, so CYCLE cannot skip that.
    pub(super) fn while_loop(&mut self) -> Option<Lines> {
        let counter = self.declare_index()?;
        let limit = self.rng.i32(2..5);
        let start = self.open_loop();
        let mut test = Expr::primary(counter, 0).binary("<", &Expr::integer(limit));
        if self.rng.bool() {
            test = test.binary(".and.", &self.condition());
        }
        self.add_index(counter, positions(&Extent::Fixed(limit)));
        let mut body = vec![format!("{counter} = {counter} + 1")];
        body.extend(self.body(2));
        let mut lines = vec![format!("{counter} = 0")];
        lines.extend(self.close_loop(format!("{start} while ({test})"), body));
        Some(lines)
    }

    pub(super) fn loop_with_call(&mut self) -> Option<Lines> {
        self.loop_around(Self::call_statement)
    }

    pub(super) fn loop_around(
        &mut self,
        make: impl FnOnce(&mut Self) -> Option<String>,
    ) -> Option<Lines> {
        let control = self.control(&Extent::Fixed(self.long_extent));
        self.counted_loop(&control, |this, _| {
            vec![make(this).unwrap_or_else(|| this.action())]
        })
    }

    fn output_array(&mut self, rank: usize) -> Variable {
        let existing =
            self.pick_variable(|variable| variable.is_mutable() && variable.rank() >= rank);
        let array = existing.unwrap_or_else(|| {
            let model = if rank == 2 {
                self.random_matrix()
            } else {
                self.random_vector()
            };
            self.local(model)
        });
        self.read_whole(&array);
        array
    }

    /// A loop in which each iteration has its own part of an array, and perhaps a neighbour that
    /// could be fused with it.
    pub(super) fn independent_loop(&mut self) -> Option<Lines> {
        let output = self.output_array(1);
        let control = self.control(&output.dimensions[0].extent);
        let mut lines = self.loop_over(&output, &control, Self::independent_body)?;
        if self.chance(20) {
            let neighbour = self.pick_variable(|variable| {
                let first = variable.dimensions.first();
                variable.is_mutable()
                    && first.is_some_and(|first| fits(&control.range, 0, &first.extent))
            });
            let neighbour = neighbour.unwrap_or(output);
            lines.extend(self.loop_over(&neighbour, &control, Self::update)?);
        }
        Some(lines)
    }

    /// In the body, the name of the array stands for the slice that belongs to the iteration.
    fn loop_over(
        &mut self,
        array: &Variable,
        control: &Control,
        make_body: impl FnOnce(&mut Self, &Variable) -> Lines,
    ) -> Option<Lines> {
        // Mostly the first dimension, which puts a nest in the wrong order for the cache.
        let position = if self.chance(70) { 0 } else { array.rank() - 1 };
        self.counted_loop(control, |this, index| {
            let subscript = shifted(index, array.dimensions[position].lower - 1);
            let mut slice = array.sliced(position, subscript);
            if slice.form == Form::Resizable {
                slice.form = Form::AssumedShape;
            }
            // The others come close to being independent, and must be told apart.
            if this.chance(85) {
                this.scope().is_independent = true;
                this.add_variable(slice.clone());
            }
            make_body(this, &slice)
        })
    }

    fn independent_body(&mut self, slice: &Variable) -> Lines {
        let mut lines = Vec::new();
        if self.chance(25) {
            return self.update(slice);
        }
        if self.chance(60) {
            lines.extend(self.fill_scratch(slice));
        }
        if self.chance(50) {
            lines.extend(self.call_statement());
        }
        if self.wants(Feature::Reductions, 60) {
            lines.extend(self.accumulation());
        }
        if self.chance(30) {
            lines.extend(self.body(1));
        }
        lines.extend(self.update(slice));
        lines
    }

    /// Sets a variable from outside the loop, which the rest of the iteration may then change.
    fn fill_scratch(&mut self, slice: &Variable) -> Option<String> {
        let is_independent = std::mem::take(&mut self.scope().is_independent);
        let scratch = self.pick_variable(|variable| {
            variable.is_mutable()
                && variable.ty.is_numeric()
                && variable.rank() <= 1
                && !variable.overlaps(&slice.storage)
        });
        self.scope().is_independent = is_independent;
        let scratch = scratch?;
        let assignment = self.overwrite(&scratch);
        self.add_variable(scratch);
        Some(assignment)
    }

    /// Assigns to each element of the slice.
    fn update(&mut self, slice: &Variable) -> Lines {
        if let Some(dimension) = slice.dimensions.first() {
            let control = self.control(&dimension.extent);
            return self
                .loop_over(slice, &control, Self::update)
                .unwrap_or_default();
        }
        Vec::from_iter(self.update_element(slice))
    }

    fn update_element(&mut self, array: &Variable) -> Option<String> {
        if array.ty == Type::Real && self.chance(70) {
            self.streaming_assignment(array)
        } else {
            self.assign_element(array)
        }
    }

    /// Two loops with one range, of which the second may read what the first wrote.
    fn fusable_loops(&mut self) -> Option<Lines> {
        let extent = Extent::Fixed(self.long_extent);
        let control = self.control(&extent);
        let mut lines = Vec::new();
        for _ in 0..2 {
            let existing = self.pick_variable(|variable| {
                variable.is_mutable()
                    && variable.ty == Type::Real
                    && matches!(&variable.dimensions[..], [only] if only.extent == extent)
            });
            let vector = existing
                .unwrap_or_else(|| self.local(Variable::vector(Type::Real, extent.clone())));
            lines.extend(self.counted_loop(&control, |this, _| {
                Vec::from_iter(this.update_element(&vector))
            })?);
        }
        Some(lines)
    }

    /// Two loops over a matrix, in either order, or two over vectors.
    pub(super) fn nest(&mut self) -> Option<Lines> {
        if self.chance(30) {
            return self.fusable_loops();
        }
        let matrix = self.output_array(2);
        let extent = Extent::Fixed(self.long_extent);
        let outer = self.control(&extent);
        if self.chance(60) {
            return self.loop_over(&matrix, &outer, Self::update);
        }
        // Here any subscript may be shifted, so the nest may carry dependences.
        self.counted_loop(&outer, |this, _| this.sweep(&matrix))
    }

    /// One loop over a matrix. Its other subscript comes from an outer loop or from a dummy.
    pub(super) fn sweep(&mut self, matrix: &Variable) -> Lines {
        let inner = self.loop_around(|this| this.update_element(matrix));
        inner.unwrap_or_default()
    }
}
