//! The bundled annotations for the BLAS, spelled out from a table.

const LETTERS: [&str; 6] = ["trans", "transa", "transb", "uplo", "side", "diag"];
const INTEGERS: [&str; 10] = [
    "m", "n", "k", "kl", "ku", "lda", "ldb", "ldc", "incx", "incy",
];

const LSAME: &str = "logical function lsame(ca, cb) {
  character ca, cb;
  integer a, b;
  a = ichar(ca);
  b = ichar(cb);
  if (a >= 97 && a <= 122) a = a - 32;
  if (b >= 97 && b <= 122) b = b - 32;
  return a == b;
}
";

fn condition(text: &str) -> String {
    let (not, rest) = text
        .strip_prefix('!')
        .map_or(("", text), |rest| ("!", rest));
    match rest.split_once('=') {
        Some((name, letter)) => format!(
            "{not}({name} == '{letter}' || {name} == '{}')",
            letter.to_lowercase()
        ),
        None => text.to_owned(),
    }
}

/// Does something to each part of an operand. Also gives an array's declarator.
fn over(operand: &str, action: &dyn Fn(String) -> String) -> (String, Option<String>) {
    let Some((name, shape)) = operand
        .strip_suffix(']')
        .and_then(|rest| rest.split_once('['))
    else {
        return (action(operand.to_owned()), None);
    };
    let (vector, matrix) = (
        Some(format!("{name}[*]")),
        Some(format!("{name}[ld{name}, *]")),
    );
    if let Some(order) = shape.strip_suffix(" triangle") {
        let [upper, lower] = ["1:j".to_owned(), format!("j:{order}")]
            .map(|rows| action(format!("{name}[{rows}, j]")));
        (
            format!(
                "if {} do (j = 1:{order}) {upper} else do (j = 1:{order}) {lower}",
                condition("uplo=U")
            ),
            matrix,
        )
    } else if let Some((rows, columns)) = shape.split_once(',') {
        (action(format!("{name}[1:{rows}, 1:{columns}]")), matrix)
    } else if shape.contains(':') {
        (action(operand.to_owned()), vector)
    } else {
        let [up, down] = ['+', '-'].map(|sign| action(format!("{name}[1 {sign} i*inc{name}]")));
        (
            format!(
                "if (inc{name} >= 0) do (i = 0:{shape}-1) {up} else do (i = 0:{shape}-1) {down}"
            ),
            vector,
        )
    }
}

fn type_of(letter: char) -> &'static str {
    match letter {
        'i' => "integer",
        's' => "real",
        'd' => "real(8)",
        'c' => "complex",
        _ => "complex(8)",
    }
}

fn annotation(name: &str, letter: char, arguments: &[&str], clauses: &str) -> String {
    let (mut reads, mut writes, mut arrays, mut scalars, mut guard) =
        (Vec::new(), Vec::new(), Vec::new(), arguments.to_vec(), None);
    let read = |part: String| format!("unknown({part});");
    for clause in clauses.split("; ") {
        let (test, rest) = clause
            .split_once(": ")
            .map_or((String::new(), clause), |(test, rest)| {
                (format!("if ({}) ", condition(test)), rest)
            });
        match rest.split_once(' ') {
            Some(("if", all)) => guard = Some(format!("if (!({all})) return;")),
            Some(("costs", counts)) => writes.push(
                String::from_iter(
                    counts
                        .split(',')
                        .zip(["i", "j", "l"])
                        .map(|(count, index)| format!("do ({index} = 1:{count}) ")),
                ) + "unknown(n);",
            ),
            Some((verb, operand)) => {
                let (reading, array) = over(operand, &read);
                reads.extend(match verb {
                    "writes" | "adds" => None,
                    "sets" => Some(format!("if (beta != 0) {{ {test}{{ {reading} }} }}")),
                    _ => Some(format!("{test}{{ {reading} }}")),
                });
                writes.extend((verb != "reads").then(|| {
                    format!(
                        "{test}{{ {} }}",
                        over(operand, &|part| format!(
                            "{part} {}= unknown();",
                            if verb == "adds" { "+" } else { "" }
                        ))
                        .0
                    )
                }));
                scalars.retain(|&scalar| Some(scalar) != operand.split('[').next());
                arrays.extend(array.filter(|array| !arrays.contains(array)));
            }
            None => writes.push("return unknown();".to_owned()),
        }
    }
    writes.sort_by_key(|line| line.starts_with("return"));
    let ty = type_of(letter);
    let among = |names: &[&str]| {
        Vec::from_iter(
            arguments
                .iter()
                .filter(|name| names.contains(name))
                .map(|&name| name.to_owned()),
        )
    };
    let beta = among(if "sd".contains(letter) {
        &["beta"]
    } else {
        &[]
    });
    let declarations = [
        ("character", among(&LETTERS)),
        ("integer", among(&INTEGERS)),
        (ty, [arrays, beta].concat()),
    ];
    let declarations = declarations
        .into_iter()
        .filter(|found| !found.1.is_empty())
        .map(|(ty, names)| format!("{ty} {};", names.join(", ")));
    let lines = declarations
        .chain([read(scalars.join(", "))])
        .chain(guard)
        .chain(reads)
        .chain(writes);
    let kind = if clauses.starts_with("function") {
        // A function's first letter tells the type of its result, as in IDAMAX and SCNRM2.
        format!(
            "{} function",
            type_of(name.chars().next().unwrap_or(letter))
        )
    } else {
        "subroutine".to_owned()
    };
    format!(
        "{kind} {name}({}) {{\n{}}}\n",
        arguments.join(", "),
        String::from_iter(lines.map(|line| format!("  {line}\n")))
    )
}

pub(crate) fn annotations() -> String {
    let mut text = format!("qualified;\n{LSAME}");
    for line in include_str!("table.txt").lines() {
        let [names, arguments, clauses] =
            Vec::from_iter(line.split(" | ").filter(|_| !line.starts_with('#')))[..]
        else {
            continue;
        };
        for (name, letters) in names.split(' ').filter_map(|name| name.split_once(':')) {
            let arguments = Vec::from_iter(arguments.split(' '));
            text.extend(letters.chars().map(|letter| {
                annotation(
                    &name.replace('?', &letter.to_string()),
                    letter,
                    &arguments,
                    clauses,
                )
            }));
        }
    }
    text
}
