//! Why something is not done.

/// Why a transformation is declined.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Refusal {
    /// A stable name for its kind, such as `little-work`.
    pub code: &'static str,
    /// The variable or procedure at fault, if there is one.
    pub name: Option<String>,
    /// The cause, in words.
    pub reason: std::borrow::Cow<'static, str>,
}

impl Refusal {
    /// A refusal that blames no name.
    pub fn new(code: &'static str, reason: impl Into<std::borrow::Cow<'static, str>>) -> Self {
        Self {
            code,
            name: None,
            reason: reason.into(),
        }
    }

    /// A refusal whose reason is the name, followed by `predicate`.
    pub fn about(code: &'static str, name: &str, predicate: &str) -> Self {
        Self {
            code,
            name: Some(name.to_owned()),
            reason: if name.is_empty() {
                format!("a temporary {predicate}")
            } else {
                format!("`{name}` {predicate}")
            }
            .into(),
        }
    }
}

impl std::fmt::Display for Refusal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} [{}]", self.reason, self.code)
    }
}

impl std::error::Error for Refusal {}
