//! Names the line of a fault that shows only once the whole file has been read.

use anyhow::{Context, Result};
use toml::Spanned;

pub struct Source<'a> {
    text: &'a str,
}

impl<'a> Source<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text }
    }

    /// The line, from 1, that holds a byte offset.
    pub fn line(&self, offset: usize) -> usize {
        1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
    }

    /// A checked section, or its defaults if the file has none.
    pub fn section<T: Default>(
        &self,
        name: &str,
        section: Option<Spanned<T>>,
        check: impl Fn(&T) -> Result<()>,
    ) -> Result<T> {
        let Some(section) = section else {
            return Ok(T::default());
        };
        check(section.get_ref())
            .with_context(|| format!("line {}, [{name}]", self.line(section.span().start)))?;
        Ok(section.into_inner())
    }
}
