//! The flags of gfortran, flang, ifx and nvfortran that change what source means.

use crate::dialect::{Kinds, Locals};
use crate::{Error, Form, Options};

/// Flags whose value may be the next word. It is joined to them with `=`.
const TAKE_VALUE: [&str; 18] = [
    "-D",
    "-U",
    "-I",
    "-J",
    "-o",
    "-x",
    "-isystem",
    "-iquote",
    "-idirafter",
    "-module",
    "-real-size",
    "-integer-size",
    "-double-size",
    "-assume",
    "-align",
    "-names",
    "-include",
    "-imacros",
];

/// Flags that cannot be obeyed, each with what it does.
const REFUSED: [(&[&str], &str); 10] = [
    (
        &["-f66", "-onetrip", "-1", "-fonetrip", "-Monetrip"],
        "makes every DO loop run at least once",
    ),
    (&["-fwrapv"], "lets a program count on integer overflow"),
    (
        &["-fpack-derived", "-align=norecords", "-align=rec1byte"],
        "changes the layout of derived types",
    ),
    (&["-fshort-enums"], "changes the kind of enumerators"),
    (&["-m32", "-mx32"], "changes the kinds of C's types"),
    (&["-fno-pad-source"], "changes continued constants"),
    (&["-fpconstant"], "changes the value of real constants"),
    (
        &["-names=as_is", "-Mupcase"],
        "makes letter case count in names",
    ),
    (
        &["-assume=dummy_aliases", "-common-args"],
        "lets modified arguments share storage",
    ),
    (
        &["-include", "-imacros", "-undef"],
        "changes the preprocessor's input",
    ),
];

const OPENMP_VERSION: &str = "201511";
const OPENACC_VERSION: &str = "201711";

/// The flags about kinds as they were given, since their effects depend on each other.
#[derive(Clone, Copy, Debug, Default, Hash)]
pub(crate) struct KindFlags {
    integer: Option<u8>,
    real: Option<u8>,
    double: Option<u8>,
    /// In gfortran and flang, a wider REAL widens DOUBLE PRECISION too.
    widens_double: bool,
    integer_4: Option<u8>,
    real_4: Option<u8>,
    real_8: Option<u8>,
}

impl KindFlags {
    fn kinds(self) -> Kinds {
        let integer_4 = self.integer_4.unwrap_or(4);
        let real_4 = self.real_4.unwrap_or(4);
        let real_8 = self.real_8.unwrap_or(8);
        let usual_double = if self.widens_double { 16 } else { real_8 };
        Kinds {
            integer: self.integer.unwrap_or(integer_4),
            real: self.real.unwrap_or(real_4),
            double: self.double.unwrap_or(usual_double),
            integer_4,
            real_4,
            real_8,
        }
    }

    /// gfortran's versions disagree on what these mean together.
    fn is_ambiguous(self) -> bool {
        self.real.or(self.double).is_some() && self.real_4.or(self.real_8).is_some()
    }

    /// Says whether the flag is about kinds.
    fn take(&mut self, flag: &str) -> bool {
        let last_number = flag.rsplit(['-', '=']).next();
        let number = last_number.and_then(|digits| digits.parse::<u8>().ok());
        let bytes = number.map(|bits| bits / 8);
        match flag {
            "-fdefault-integer-8" | "-i8" => self.integer = Some(8),
            "-i4" | "-Mi4" => self.integer = Some(4),
            "-i2" | "-Mnoi4" => self.integer = Some(2),
            "-integer-size=16" | "-integer-size=32" | "-integer-size=64" => self.integer = bytes,
            "-fdefault-real-8" | "-fdefault-real-10" | "-fdefault-real-16" => {
                self.real = number;
                self.widens_double = true;
            }
            "-r4" | "-Mnor8" => self.real = Some(4),
            "-r8" | "-Mr8" | "-autodouble" => self.real = Some(8),
            "-r16" => self.real = Some(16),
            "-real-size=32" | "-real-size=64" | "-real-size=128" => self.real = bytes,
            "-fdefault-double-8" => self.double = Some(8),
            "-double-size=64" | "-double-size=128" => self.double = bytes,
            "-finteger-4-integer-8" => self.integer_4 = Some(8),
            "-freal-4-real-8" | "-freal-4-real-10" | "-freal-4-real-16" => self.real_4 = number,
            "-freal-8-real-4" | "-freal-8-real-10" | "-freal-8-real-16" => self.real_8 = number,
            _ => return false,
        }
        true
    }
}

/// One word for each flag, such as `-D=N=3` for `-DN=3` and `-real-size=64` for `-real-size 64`.
fn normalized(words: impl Iterator<Item = String>) -> Result<Vec<String>, Error> {
    let words = words.flat_map(|word| match word.strip_prefix("-Wp,") {
        Some(list) => list.split(',').map(String::from).collect(),
        None => vec![word],
    });
    let mut words = words.peekable();
    let mut flags = Vec::new();
    while let Some(word) = words.next() {
        let is_width = |next: &String| matches!(next.as_str(), "72" | "80" | "132");
        let joined = ["-D", "-U", "-I", "-isystem"]
            .into_iter()
            .find_map(|flag| Some((flag, word.strip_prefix(flag)?)));
        if TAKE_VALUE.contains(&word.as_str()) {
            let Some(value) = words.next_if(|next| !next.starts_with('-')) else {
                // Intel's `-align` may stand alone.
                if word == "-align" {
                    continue;
                }
                return Err(refusal(&word, "needs a value"));
            };
            if matches!(word.as_str(), "-assume" | "-align") {
                flags.extend(value.split(',').map(|value| format!("{word}={value}")));
            } else {
                flags.push(format!("{word}={value}"));
            }
        } else if let Some((flag, value)) = joined {
            flags.push(format!("{flag}={value}"));
        } else if word.replace('_', "-") == "-extend-source" {
            let width = words.next_if(is_width).unwrap_or("132".to_owned());
            flags.push(format!("-ffixed-line-length={width}"));
        } else {
            flags.push(word);
        }
    }
    Ok(flags)
}

fn refusal(flag: &str, cause: &str) -> Error {
    Error::Flag {
        flag: flag.to_owned(),
        cause: cause.to_owned(),
    }
}

/// The columns that a flag such as `-ffixed-line-length-132` gives, with zero for all.
fn columns(flag: &str, prefix: &str) -> Result<Option<usize>, Error> {
    let Some(rest) = flag.strip_prefix(prefix) else {
        return Ok(None);
    };
    match rest.trim_start_matches(['-', '=']) {
        "none" => Ok(Some(0)),
        digits => match digits.parse() {
            Ok(columns @ (0 | 7..)) => Ok(Some(columns)),
            _ => Err(refusal(flag, "needs `none`, 0, or a column from 7 up")),
        },
    }
}

impl Options {
    /// Obeys a compiler's flags, as a build spells them for gfortran, flang, ifx or nvfortran.
    /// Those that do not change what the source means are ignored.
    ///
    /// ```
    /// let flags = ["-O2", "-fdefault-real-8", "-DNX=100", "-I", "include"];
    /// let options = fiat_fortran::Options::new().compiler_flags(flags)?;
    /// # Ok::<(), fiat_fortran::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a flag changes the meaning in a way that FIAT cannot follow.
    pub fn compiler_flags(
        mut self,
        flags: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self, Error> {
        let words = flags.into_iter().map(|word| word.as_ref().to_owned());
        for flag in normalized(words)? {
            check_allowed(&flag)?;
            if self.kind_flags.take(&flag) && self.kind_flags.is_ambiguous() {
                let cause = "both changes the default kinds and promotes explicit ones";
                return Err(refusal(&flag, cause));
            }
            self.take_layout_flag(&flag)?;
            self.take_storage_flag(&flag)?;
            self.take_preprocessor_flag(&flag);
        }
        self.dialect.kinds = self.kind_flags.kinds();
        Ok(self)
    }

    fn take_layout_flag(&mut self, flag: &str) -> Result<(), Error> {
        self.line_length = columns(flag, "-ffixed-line-length")?.or(self.line_length);
        self.free_line_length = columns(flag, "-ffree-line-length")?.or(self.free_line_length);
        match flag {
            "-72" | "-noextend-source" => self.line_length = Some(72),
            "-80" => self.line_length = Some(80),
            "-132" | "-Mextend" => self.line_length = Some(132),
            "-ffixed-form" | "-fixed" | "-nofree" | "-FI" | "-Mfixed" | "-Mnofree"
            | "-Mnofreeform" | "-x=f77" | "-x=f77-cpp-input" => self.form = Some(Form::Fixed),
            "-ffree-form" | "-free" | "-nofixed" | "-FR" | "-Mfree" | "-Mfreeform" => {
                self.form = Some(Form::Free);
            }
            _ => {}
        }
        Ok(())
    }

    fn take_storage_flag(&mut self, flag: &str) -> Result<(), Error> {
        let dialect = &mut self.dialect;
        if let Some(size) = flag.strip_prefix("-fmax-stack-var-size=") {
            let size = size.parse().map_err(|_| refusal(flag, "needs a size"))?;
            dialect.locals = Locals::StaticAbove(size);
        }
        match flag {
            "-fno-automatic" | "-save" | "-noauto" | "-noautomatic" | "-Msave" => {
                dialect.locals = Locals::StaticAbove(0);
            }
            "-fautomatic" | "-nosave" | "-Mnosave" => dialect.locals = Locals::Unspecified,
            // A flag for static locals overrides these, wherever it stands.
            "-frecursive" | "-auto" | "-automatic" | "-recursive" | "-Mrecursive"
                if dialect.locals == Locals::Unspecified =>
            {
                dialect.locals = Locals::OnStack;
            }
            "-fno-align-commons" | "-align=nocommons" => dialect.packs_common = true,
            "-fno-realloc-lhs"
            | "-assume=norealloc_lhs"
            | "-nostandard-realloc-lhs"
            | "-Mallocatable=95" => dialect.forbids_reallocation = true,
            "-fno-underscoring" | "-assume=nounderscore" => dialect.omits_underscore = true,
            _ => {
                let is_initializing = flag.starts_with("-finit-") || flag.starts_with("-init=");
                dialect.initializes_locals |= is_initializing || flag == "-zero";
            }
        }
        Ok(())
    }

    fn take_preprocessor_flag(&mut self, flag: &str) {
        let (name, value) = flag.split_once('=').unwrap_or((flag, ""));
        match name {
            "-D" => {
                let (name, value) = value.split_once('=').unwrap_or((value, "1"));
                self.set_macro(name, Some(value));
            }
            "-U" => self.set_macro(value, None),
            "-I" | "-isystem" | "-iquote" | "-idirafter" => self.include_dirs.push(value.into()),
            "-cpp" | "-fpp" | "-Mpreprocess" => self.preprocess = Some(true),
            "-nocpp" | "-nofpp" => self.preprocess = Some(false),
            "-x" if value.ends_with("-cpp-input") => self.preprocess = Some(true),
            "-fopenmp" | "-fiopenmp" | "-qopenmp" | "-openmp" | "-mp" => {
                self.set_macro("_OPENMP", Some(OPENMP_VERSION));
                self.set_macro("_REENTRANT", Some("1"));
                if self.dialect.locals == Locals::Unspecified {
                    self.dialect.locals = Locals::OnStack;
                }
            }
            "-fno-openmp" | "-qno-openmp" | "-nomp" => self.set_macro("_OPENMP", None),
            "-fopenacc" | "-acc" => self.set_macro("_OPENACC", Some(OPENACC_VERSION)),
            "-pthread" => self.set_macro("_REENTRANT", Some("1")),
            "-O0" => self.set_macro("__OPTIMIZE__", None),
            _ if name.starts_with("-O") => self.set_macro("__OPTIMIZE__", Some("1")),
            _ => {}
        }
        if matches!(name, "-Ofast" | "-ffast-math") {
            self.set_macro("__FAST_MATH__", Some("1"));
            self.set_macro("__FINITE_MATH_ONLY__", Some("1"));
        }
    }
}

fn check_allowed(flag: &str) -> Result<(), Error> {
    if flag.starts_with('@') {
        return Err(refusal(flag, "names a file of flags: give those flags"));
    }
    let name = flag.split('=').next().unwrap_or(flag);
    let is_refused = |flags: &[&str]| flags.contains(&flag) || flags.contains(&name);
    match REFUSED.iter().find(|(flags, _)| is_refused(flags)) {
        Some((_, effect)) => Err(refusal(
            flag,
            &format!("{effect}, which FIAT cannot follow"),
        )),
        None => Ok(()),
    }
}
