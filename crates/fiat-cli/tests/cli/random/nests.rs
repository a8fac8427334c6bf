//! Random nests close to the edge of each restructuring pass, with gfortran as the oracle.

use std::collections::BTreeMap;

use fastrand::Rng;
use rayon::prelude::*;

use crate::Folder;
use crate::compiler::{compare, output_of};

const KERNELS: usize = 8;
const ARGUMENTS: &str = "a, b, x, y, n, m, s, flag";
const DECLARATIONS: &str =
    "real a(-2:22, -2:22), b(-2:22, -2:22), x(-2:22), y(-2:22)\nlogical flag\n";
const CALLEES: &str = "subroutine axpy(n, s, x, incx, y)
real x(incx, *), y(*)
if (n <= 0) return
do i = 1, n
y(i) = 0.5*y(i) + 0.125*s*x(1, i)
end do
end
subroutine point(p, q)
p = 0.5*p + 0.25*q
end
subroutine row(a, j, shift, m)
real a(-2:22, -2:22)
integer shift
do k = 1, m
a(j, k) = 0.5*a(j - 1, k + shift) + 0.25
end do
end
";

struct Generator {
    rng: Rng,
    text: String,
    indices: Vec<&'static str>,
    label: u32,
}

impl Generator {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rng.usize(..choices.len())]
    }

    fn index(&mut self) -> &'static str {
        self.rng.choice(self.indices.iter().copied()).unwrap_or("1")
    }

    fn near(&mut self, index: &str) -> String {
        match self.rng.u8(..24) {
            0 => format!("{index} + 1"),
            1 | 2 => format!("{index} - 1"),
            3 => "2".to_owned(),
            4 => "l".to_owned(),
            _ => index.to_owned(),
        }
    }

    fn element(&mut self) -> String {
        let (first, mut second) = (self.index(), self.index());
        if first == second {
            second = self
                .indices
                .iter()
                .rev()
                .find(|&&own| own != first)
                .unwrap_or(&"3");
        }
        match self.pick(&["a", "b", "x", "y"]) {
            name @ ("a" | "b") => format!("{name}({}, {})", self.near(first), self.near(second)),
            name => format!("{name}({})", self.near(first)),
        }
    }

    fn operand(&mut self) -> String {
        if self.rng.u8(..8) == 0 {
            self.pick(&["s", "t", "t"]).to_owned()
        } else {
            self.element()
        }
    }

    fn assignment(&mut self) -> String {
        let target = self.operand();
        let old = if self.rng.bool() {
            target.clone()
        } else {
            self.operand()
        };
        format!("{target} = 0.5*{old} + 0.25*{} + 0.1", self.operand())
    }

    fn statement(&mut self) -> String {
        let index = self.index();
        match self.rng.u8(..26) {
            0 => format!("l = {}", self.pick(&["n", "m/2", index, "l"])),
            1 => format!("t = {}", self.element()),
            2 | 3 => format!(
                "if ({}) {}",
                self.pick(&["flag", "n > 11", "t > 0.3"]),
                self.assignment()
            ),
            4 | 5 => format!(
                "if ({index} {}) {}",
                self.pick(&["== 1", "> 1", "== n", "< m", "> 0"]),
                self.assignment()
            ),
            6 => format!("call point({}, ({}))", self.element(), self.operand()),
            7 => format!("call row(a, {index}, {}, m)", self.pick(&["0", "0", "1"])),
            8 => format!(
                "call axpy(m, x({index}), {}, y(1))",
                if self.rng.bool() {
                    format!("a(1, {index}), 1")
                } else {
                    format!("b({index}, 1), 25")
                }
            ),
            9 if !self.indices.is_empty() => format!(
                "if (t > 0.4) {}",
                self.pick(&["cycle", "exit", "print *, t"])
            ),
            _ => self.assignment(),
        }
    }

    /// `shared` is the label that ends the loop around it, if it may end there too.
    fn nest(&mut self, range: &'static str, shared: Option<u32>) {
        let index = ["j", "i", "k"]
            .into_iter()
            .filter(|own| !self.indices.contains(own))
            .nth(usize::from(self.indices.len() < 2 && self.rng.u8(..4) == 0))
            .unwrap();
        self.label += 10;
        let label = shared.or((self.rng.u8(..3) == 0).then_some(self.label));
        self.text += &format!(
            "do {} {index} = {range}\n",
            label.map_or(String::new(), |label| label.to_string())
        );
        self.indices.push(index);
        let (count, mut is_closed) = ([1, 1, 1, 2, 2, 3][self.rng.usize(..6)], false);
        for number in 1..=count {
            if self.rng.u8(..10) < [7, 1, 0][self.indices.len() - 1]
                && (number == count || self.rng.bool())
            {
                let (range, shared) = (self.range(), label.filter(|_| number == count));
                self.nest(range, shared);
                is_closed = shared.is_some();
            } else {
                let statement = self.statement();
                self.text += &format!("{statement}\n");
            }
        }
        self.indices.pop();
        if !is_closed {
            self.text +=
                &label.map_or("end do\n".to_owned(), |label| format!("{label} continue\n"));
        }
    }

    fn range(&mut self) -> &'static str {
        self.pick(&[
            "1, n", "1, n", "1, m", "1, m", "1, 13", "n, 1, -1", "2, m, 2", "1, l",
        ])
    }

    fn kernel(&mut self, number: usize) {
        self.text += &format!(
            "subroutine kernel{number}({ARGUMENTS})\n{DECLARATIONS}i = 0\nj = 0\nk = 0\nl = m\nt = s\n"
        );
        let range = self.range();
        if self.rng.u8(..5) == 0 {
            for (target, source) in [("x", "y"), ("y", "x")] {
                let index = self.pick(&["i", "j"]);
                let (own, other) = (self.near(index), self.near(index));
                self.text += &format!(
                    "do {index} = {range}\n{target}({index}) = 0.5*{source}({own}) + 0.25*a({other}, 1)\nend do\n"
                );
            }
        } else {
            (0..self.rng.usize(1..=2)).for_each(|_| self.nest(range, None));
        }
        let ending = self.pick(&["", "", "", "print *, i, j, k\n", "print *, l, t\n"]);
        self.text += &format!("{ending}end\n");
    }
}

fn generate(seed: u64) -> String {
    let mut text = format!(
        "program main\n{DECLARATIONS}integer :: sizes(2, 5) = reshape([11, 19, 0, 3, 5, 0, 1, 1, 17, 10], [2, 5])\ndo k = 1, 5\nn = sizes(1, k)\nm = sizes(2, k)\nflag = mod(k, 2) == 0\n"
    );
    for number in 0..KERNELS {
        text += &format!(
            "a = reshape([(mod(7*i, 23)/23.0, i = 1, 625)], [25, 25])\nb = 1 - a*a\nx = a(:, 4)\ny = b(5, :)\ns = 0.35\ncall kernel{number}({ARGUMENTS})\n"
        );
        text += "print *, sum(int(transfer([a, b, x, y, s], [0]), 8)*[(i, i = 1, 1301)])\n";
    }
    let mut generator = Generator {
        rng: Rng::with_seed(seed),
        text: text + "end do\nend\n" + CALLEES,
        indices: Vec::new(),
        label: 0,
    };
    (0..KERNELS).for_each(|number| generator.kernel(number));
    generator.text
}

/// Each of the passes must change some program.
fn behave_alike(usual: u64, flags: &str, passes: &[&str]) {
    let one = |seed: u64| {
        let folder = Folder::with(&[("nests.f90", generate(seed))]);
        let run = folder.run(&Vec::from_iter(
            "optimize nests.f90 -o out --format json --max-growth 9"
                .split(' ')
                .chain(flags.split_whitespace()),
        ));
        assert_eq!(run.status, 0, "seed {seed}: {}", run.err);
        let (expected, written) = (
            output_of(&folder, &[folder.path("nests.f90")], &[]).unwrap(),
            [folder.path("out/nests.f90")],
        );
        let outcome = match flags.contains("--parallel") {
            true => compare(&folder, &written, &[], &|output| output == expected).map(drop),
            false => output_of(&folder, &written, &["-fcheck=do,mem"]).and_then(|output| {
                (output == expected)
                    .then_some(())
                    .ok_or("the output differs".to_owned())
            }),
        };
        outcome.unwrap_or_else(|cause| {
            panic!(
                "seed {seed}: {cause}\n{}\n{}",
                generate(seed),
                std::fs::read_to_string(&written[0]).unwrap()
            )
        });
        let decisions = run.json()["decisions"].as_array().unwrap().clone();
        Vec::from_iter(
            decisions
                .iter()
                .filter(|row| row["done"] == true)
                .map(|row| row["pass"].as_str().unwrap().to_owned()),
        )
    };
    let mut counts = BTreeMap::<String, usize>::new();
    super::seeds(usual)
        .into_par_iter()
        .flat_map_iter(one)
        .collect::<Vec<_>>()
        .into_iter()
        .for_each(|pass| *counts.entry(pass).or_default() += 1);
    println!("{flags}: {counts:?}");
    assert!(
        passes.iter().all(|pass| counts.contains_key(*pass)),
        "{counts:?}"
    );
}

#[test]
fn the_memory_goal_keeps_results() {
    behave_alike(12, "", &["permute", "jam", "replace"]);
}

#[test]
fn the_parallel_goal_keeps_results() {
    behave_alike(
        8,
        "--parallel --min-work 0 --strict-fp",
        &["permute", "distribute"],
    );
}

#[test]
fn each_pass_keeps_results() {
    behave_alike(
        24,
        "--passes fuse,hoist,peel,unswitch,distribute,embed,inline,prune,permute,jam,replace",
        &[
            "fuse",
            "hoist",
            "peel",
            "unswitch",
            "distribute",
            "embed",
            "prune",
        ],
    );
}
