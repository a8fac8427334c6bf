//! Holds the values and kinds that FIAT finds for random expressions against gfortran's.

use std::collections::BTreeSet;
use std::process::Command;

use fastrand::Rng;
use fiat_core::ir::Constant;
use fiat_fortran::{Options, Setting, read_text};
use rayon::prelude::*;

use crate::Folder;
use crate::compiler::output_of;

// In a form, `I` and `J` are integers of two kinds, `R` and `S` reals of two kinds, `L` a logical,
// `T` a text, `N` a small number and `K` an integer kind.
const INTEGER_FORMS: &str = "I + J; I - J; I*J; I/J; I**N; I**(-N); -I; abs(I); mod(I, I); modulo(I, I); \
    sign(I, I); dim(I, I); max(I, I, I); min(I, I); iand(I, I); ior(I, I); ieor(I, I); not(I); ishft(I, N); \
    ishft(I, -N); shiftl(I, N); lshift(I, N); shiftr(I, N); int(I, K); int(R); int(R, K); nint(R); nint(R, K); \
    floor(R); ceiling(R, K); ifix(real(R)); idint(dble(R)); idnint(dble(R)); int2(I); int8(R); merge(I, I, L); \
    len(T); len(T, K); len_trim(T); len(trim(T)); len(adjustl(T)); len(repeat(T, N)); index(T, T); ichar(char(N)); \
    iachar(achar(100 + N)); ichar(char(200 + N)); kind(T); kind(4_'a'); len(4_'ab' // 4_'c'); kind(L); huge(I); \
    digits(I); digits(R); range(I); range(R); precision(R); radix(R); bit_size(I); maxexponent(R); minexponent(R); \
    storage_size(I); storage_size(R); storage_size(T); storage_size(L); storage_size(cmplx(R, S, 8)); \
    kind((1.0, 2d0)); kind(cmplx(R, S)); kind(real((1d0, 2d0))); kind(aimag(cmplx(R, kind=8))); kind(R*cmplx(I)); \
    selected_int_kind(N); selected_int_kind(5*N); selected_real_kind(5*N); selected_real_kind(r=40*N); \
    selected_real_kind(N, 50*N); selected_char_kind('ascii'); size([I, I]); size([[I, I], I]); size([table, N]); \
    size([(k, k = 1, N)]); size([(k, k, k = N, 3)]); size([integer ::]); kind([integer(K) :: 1, 2]); \
    kind([real(8) :: I]); len([character(N) :: T, T]); size(table); size(table(N:)); size(table(2:N:2)); \
    size(table + N); lbound(table, 1); ubound(table, 1); lbound(table(:), 1); lbound((table), 1); \
    ubound(table(N:), 1); table(N); table(-N); sum(table); size(shape(table)); size(spread(table, 1, N)); rank(table)";
const REAL_FORMS: &str = "R + S; R - S; R*S; R/S; R**N; R**(-N); R**S; R + I; I*R; I/R; -R; abs(R); max(R, R); \
    min(R, R, R); mod(R, R); modulo(R, R); sign(R, R); real(I); real(I, 8); real(R); real(R, 8); dble(R); dble(I); \
    float(int(I)); sngl(dble(R)); aint(R); anint(R); huge(R); tiny(R); epsilon(R); merge(R, R, L); sqrt(abs(R))";
const LOGICAL_FORMS: &str = "L .and. L; L .or. L; .not. L; L .eqv. L; L .neqv. L; I == J; I /= J; I < J; I >= J; \
    R == S; R < S; R >= S; R /= I; I <= R; T == T; T < T; T >= T; lge(T, T); logical(L, K); btest(I, N)";
const TEXT_FORMS: &str = "T // T; trim(T); adjustl(T); char(64 + N); achar(32 + N); repeat(T, N); max(T, T); \
    merge(word, word, L); word(N:); word(2:N); word(N:N); new_line('a') // T";

const INTEGERS: [i64; 14] = [
    0,
    1,
    2,
    3,
    7,
    10,
    100,
    127,
    255,
    32767,
    16777217,
    2147483647,
    1 << 40,
    (1 << 53) + 1,
];
const REALS: [&str; 12] = [
    "0.0",
    "0.1",
    "0.5",
    "1.0",
    "1.5",
    "2.5",
    "3.0",
    "1e-3",
    "0.3333333333333333",
    "16777217.0",
    "1e10",
    "1e-30",
];
const TEXTS: [&str; 8] = [
    "''",
    "' '",
    "'a'",
    "'a '",
    "' Ab'",
    "'ab'",
    "'b\t'",
    "'it''s  '",
];
const PRELUDE: &str = "program main\n\
    integer, parameter :: table(-3:8) = [(3*k, k = 1, 12)]\n\
    character(9), parameter :: word = 'gneiss'\n";
const EXPRESSIONS: usize = 500;

#[derive(Clone, Copy, PartialEq)]
enum Category {
    Integer,
    Real,
    Logical,
    Text,
}

struct Generator {
    rng: Rng,
    /// With `Some`, numbers are put in variables by these statements, and are followed at run time.
    assignments: Option<Vec<String>>,
}

impl Generator {
    fn literal(&mut self, category: Category, kind: u32) -> String {
        let sign = if self.rng.u8(..4) == 0 { "-" } else { "" };
        let (prefix, text) = match category {
            Category::Integer => {
                let fitting = Vec::from_iter(
                    INTEGERS
                        .iter()
                        .filter(|&&value| value >> (8 * kind - 1) == 0),
                );
                (
                    'i',
                    format!("({sign}{}_{kind})", self.rng.choice(fitting).unwrap()),
                )
            }
            Category::Real => (
                'r',
                format!("({sign}{}_{kind})", self.rng.choice(REALS).unwrap()),
            ),
            Category::Logical => return format!(".{}.", self.rng.bool()),
            Category::Text => return self.rng.choice(TEXTS).unwrap().to_owned(),
        };
        match &mut self.assignments {
            Some(all) if all.len() < 9 => {
                let name = format!("{prefix}{kind}_{}", all.len());
                all.push(format!("{name} = {text}; "));
                name
            }
            _ => text,
        }
    }

    fn operand(&mut self, category: Category, kind: u32, depth: u32) -> String {
        if depth == 0 || self.rng.u8(..3) > 0 {
            return self.literal(category, kind);
        }
        let inner = self.expression(category, depth - 1);
        match category {
            Category::Integer => format!("int({inner}, {kind})"),
            Category::Real => format!("real({inner}, {kind})"),
            _ => format!("({inner})"),
        }
    }

    fn expression(&mut self, category: Category, depth: u32) -> String {
        let forms = match category {
            Category::Integer => INTEGER_FORMS,
            Category::Real => REAL_FORMS,
            Category::Logical => LOGICAL_FORMS,
            Category::Text => TEXT_FORMS,
        };
        let form = self.rng.choice(Vec::from_iter(forms.split("; "))).unwrap();
        let [i, j, k] = [(); 3].map(|()| self.rng.choice([1, 2, 4, 4, 8]).unwrap());
        let [r, s] = [(); 2].map(|()| self.rng.choice([4, 8]).unwrap());
        let filled = form.chars().map(|letter| match letter {
            'I' => self.operand(Category::Integer, i, depth),
            'J' => self.operand(Category::Integer, j, depth),
            'R' => self.operand(Category::Real, r, depth),
            'S' => self.operand(Category::Real, s, depth),
            'L' => self.operand(Category::Logical, 4, depth),
            'T' => self.operand(Category::Text, 1, depth),
            'N' => self.rng.u8(0..9).to_string(),
            'K' => k.to_string(),
            other => other.to_string(),
        });
        filled.collect()
    }
}

/// One expression, on its way to a procedure of its own that prints its kind and its value.
struct Probe {
    category: Category,
    expression: String,
    /// The same, of variables, with their assignments.
    computed: (String, String),
}

impl Probe {
    fn new(seed: u64) -> Self {
        let categories = [
            Category::Integer,
            Category::Integer,
            Category::Integer,
            Category::Real,
            Category::Logical,
            Category::Text,
        ];
        let category = categories[seed as usize % categories.len()];
        let [mut constant, mut computed] = [None, Some(Vec::new())].map(|assignments| Generator {
            rng: Rng::with_seed(seed),
            assignments,
        });
        Self {
            category,
            expression: constant.expression(category, 1),
            computed: (
                computed.expression(category, 1),
                computed.assignments.unwrap().concat(),
            ),
        }
    }

    fn call(&self, number: usize, is_computed: bool) -> String {
        let (expression, assignments) = if is_computed {
            (&self.computed.0, &self.computed.1[..])
        } else {
            (&self.expression, "")
        };
        let value = match self.category {
            Category::Integer => format!("int({expression}, 8)"),
            Category::Real => format!("real({expression}, 8)"),
            Category::Logical => format!("logical({expression}, 4)"),
            Category::Text => expression.clone(),
        };
        format!("{assignments}call show{number}(int(kind({expression}), 4), {value})\n")
    }

    fn procedure(&self, number: usize) -> String {
        let (ty, shown) = match self.category {
            Category::Integer => ("integer(8)", "value"),
            Category::Real => ("real(8)", "transfer(value, 0_8)"),
            Category::Logical => ("logical(4)", "merge(1, 0, value)"),
            Category::Text => ("character(*)", "(ichar(value(k:k)), k = 1, len(value))"),
        };
        format!(
            "subroutine show{number}(bytes, value)\ninteger(4) bytes\n{ty} value\nprint '(*(i0, 1x))', bytes, {shown}\nend\n"
        )
    }
}

fn program(probes: &[Probe], is_computed: bool) -> String {
    let mut text = PRELUDE.to_owned();
    for (ty, kinds) in [("integer", &[1, 2, 4, 8][..]), ("real", &[4, 8])] {
        for kind in kinds {
            let names = Vec::from_iter((0..9).map(|number| format!("{}{kind}_{number}", &ty[..1])));
            text += &format!("{ty}({kind}) {}; ", names.join(", "));
        }
    }
    text += "\n";
    text.extend(
        probes
            .iter()
            .enumerate()
            .map(|(number, probe)| probe.call(number, is_computed)),
    );
    text += "end\n";
    text.extend(
        probes
            .iter()
            .enumerate()
            .map(|(number, probe)| probe.procedure(number)),
    );
    text
}

/// Drops the expressions that gfortran finds fault with, as for an overflow.
fn keep_valid(probes: &mut Vec<Probe>, flags: &[&str]) {
    let folder = Folder::with(&[("p.f90", program(probes, false))]);
    let mut compiler = Command::new("gfortran");
    compiler
        .args(flags)
        .args(["-fsyntax-only", "-fmax-errors=0", "-pedantic", "p.f90"]);
    let messages = compiler
        .current_dir(folder.path(""))
        .output()
        .unwrap()
        .stderr;
    let messages = String::from_utf8_lossy(&messages);
    let lines = messages
        .lines()
        .filter_map(|line| line.strip_prefix("p.f90:")?.split(':').next()?.parse().ok());
    let faulty = BTreeSet::<usize>::from_iter(lines);
    let mut line = PRELUDE.lines().count() + 1;
    probes.retain(|_| {
        line += 1;
        !faulty.contains(&line)
    });
}

fn printed(value: &Constant) -> String {
    match value {
        Constant::Real(real) => (real.to_bits() as i64).to_string(),
        Constant::Logical(truth) => u8::from(*truth).to_string(),
        Constant::Text(bytes) => Vec::from_iter(bytes.iter().map(u8::to_string)).join(" "),
        other => other.to_string(),
    }
}

/// For each value that FIAT claims, what is wrong with it.
fn claims(probes: &[Probe], is_computed: bool, flags: &[&str]) -> Vec<Option<String>> {
    let text = program(probes, is_computed);
    let folder = Folder::with(&[("p.f90", &text)]);
    let output = output_of(&folder, &[folder.path("p.f90")], flags).unwrap();
    assert_eq!(output.lines().count(), probes.len());
    let reading = read_text(
        &[("p.f90", text.as_bytes())],
        &Options::new().compiler_flags(flags).unwrap(),
    );
    assert!(reading.is_complete(), "{:?}", reading.diagnostics());
    let mut all = Vec::new();
    let compare = |facts: &fiat_fortran::Facts<'_>| {
        for (number, line) in output.lines().enumerate() {
            let (bytes, value) = line.trim().split_once(' ').unwrap_or((line.trim(), ""));
            let id = facts.program().find(&format!("show{number}")).unwrap();
            for (name, _, claimed) in facts.constants().named(id) {
                let wanted = if name == "bytes" { bytes } else { value };
                let call = probes[number].call(number, is_computed);
                all.push((printed(claimed) != wanted).then(|| {
                    format!(
                        "{flags:?} {name} is {wanted}, not {}: {call}",
                        printed(claimed)
                    )
                }));
            }
        }
    };
    reading.analyze(&Setting::new(), compare).unwrap();
    all
}

#[test]
fn folded_values_and_kinds_are_those_of_gfortran() {
    let dialects = [
        "",
        "",
        "-fdefault-integer-8",
        "-fdefault-real-8 -fdefault-double-8",
    ];
    let rounds = std::env::var("FIAT_PROGRAMS").map_or(8, |count| count.parse().unwrap());
    let one = |round: usize| {
        let flags = Vec::from_iter(
            dialects[round % dialects.len()]
                .split_whitespace()
                .chain(["-ffree-line-length-none"]),
        );
        let mut probes = Vec::from_iter(
            (0..EXPRESSIONS).map(|number| Probe::new((round * EXPRESSIONS + number) as u64)),
        );
        keep_valid(&mut probes, &flags);
        [false, true]
            .map(|is_computed| claims(&probes, is_computed, &flags))
            .concat()
    };
    let all: Vec<Option<String>> = (0..rounds).into_par_iter().flat_map(one).collect();
    let wrong = Vec::from_iter(all.iter().flatten().map(String::as_str));
    println!("{} claims", all.len());
    assert!(wrong.is_empty(), "{}", wrong.concat());
    assert!(all.len() > 2 * rounds * EXPRESSIONS);
}
