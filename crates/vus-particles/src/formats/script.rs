//! The syntax of LAMMPS input: continued lines, comments, quotes and variables.

use vus_core::error::{Result, refuse};

const TRIPLE: &str = "\"\"\"";

/// One command, less its comment, and the line that it starts on.
#[derive(Debug, Clone, PartialEq)]
pub struct Statement {
    /// Where it starts, from 1.
    pub line: usize,
    /// With its continued lines joined.
    pub text: String,
}

/// A deck's commands, as LAMMPS would split them.
pub fn statements(source: &str) -> Vec<Statement> {
    let (mut statements, mut pending, mut first, mut in_triple) =
        (Vec::new(), String::new(), 1, false);
    for (index, line) in source.lines().chain([""]).enumerate() {
        if pending.is_empty() {
            first = index + 1;
        }
        in_triple ^= line.matches(TRIPLE).count() % 2 == 1;
        if let Some(continued) = line.trim_end().strip_suffix('&') {
            pending.push_str(continued);
        } else if in_triple {
            pending.extend([line, "\n"]);
        } else {
            pending.push_str(line);
            let text = without_comment(&pending).trim();
            if !text.is_empty() {
                statements.push(Statement { line: first, text: text.into() });
            }
            pending.clear();
        }
    }
    // An open triple quote is reported when its statement is split into words.
    statements
        .extend((!pending.trim().is_empty()).then_some(Statement { line: first, text: pending }));
    statements
}

fn opening_quote(text: &str) -> Option<&'static str> {
    [TRIPLE, "\"", "'"].into_iter().find(|quote| text.starts_with(quote))
}

/// Where `wanted` first stands outside quotes.
fn find_unquoted(text: &str, wanted: char) -> Option<usize> {
    let mut at = 0;
    loop {
        at += text[at..].find([wanted, '"', '\''])?;
        let Some(quote) = opening_quote(&text[at..]) else { return Some(at) };
        at += quote.len();
        at += text[at..].find(quote)? + quote.len();
    }
}

/// A `#` in quotes starts no comment.
pub fn without_comment(text: &str) -> &str {
    &text[..find_unquoted(text, '#').unwrap_or(text.len())]
}

/// Replaces each `$x`, `${name}` and `$(formula)` outside quotes with what `value` makes of it.
pub fn expand(mut text: &str, mut value: impl FnMut(&str) -> Result<String>) -> Result<String> {
    let mut expanded = String::new();
    while let Some(start) = find_unquoted(text, '$') {
        let (rest, mut depth) = (&text[start + 1..], 0_usize);
        let closes = |c: char| {
            depth = if c == '(' { depth + 1 } else { depth - usize::from(c == ')') };
            depth == 0
        };
        let length = match rest.chars().next() {
            Some('{') => rest.find('}').map(|end| end + 1),
            Some('(') => rest.find(closes).map(|end| end + 1),
            other => other.map(char::len_utf8),
        };
        let Some(length) = length else { refuse!("the variable after `$` is not closed") };
        expanded.push_str(&text[..start]);
        expanded.push_str(&value(&text[start..start + 1 + length])?);
        text = &rest[length..];
    }
    Ok(expanded + text)
}

/// Into words, with their quotes removed.
pub fn split(mut text: &str) -> Result<Vec<String>> {
    let mut words = Vec::new();
    loop {
        text = text.trim_start();
        let (word, rest) = match opening_quote(text) {
            _ if text.is_empty() => return Ok(words),
            Some(quote) => match text[quote.len()..].split_once(quote) {
                Some(parts) => parts,
                None => refuse!("a quote is not closed"),
            },
            None => text.split_once(char::is_whitespace).unwrap_or((text, "")),
        };
        words.push(word.into());
        text = rest;
    }
}

/// A line that LAMMPS splits into exactly these words, filling in no variable.
pub fn quoted_line(words: &[impl AsRef<str>]) -> Result<String> {
    let quoted = |word: &str| {
        if !word.is_empty() && !word.contains(|c: char| c.is_whitespace() || "$#\"'&".contains(c)) {
            return Ok(word.to_owned());
        }
        let fits = |quote: &&str| {
            !word.contains(*quote)
                && !(quote.len() == 3 && (word.ends_with('"') || word.starts_with('"')))
        };
        match ["\"", "'", TRIPLE].into_iter().find(fits) {
            Some(quote) => Ok(format!("{quote}{word}{quote}")),
            None => refuse!("LAMMPS has no way to quote {word:.60}"),
        }
    };
    Ok(words.iter().map(|word| quoted(word.as_ref())).collect::<Result<Vec<_>>>()?.join(" "))
}

/// A style's name less the suffix of an accelerator package.
pub fn base_style(style: &str) -> &str {
    let suffixes = ["/omp", "/opt", "/intel", "/gpu", "/kk", "/kk/device", "/kk/host"];
    suffixes.iter().find_map(|suffix| style.strip_suffix(suffix)).unwrap_or(style)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use vus_core::testing::seeded;

    use super::*;

    #[test]
    fn continued_lines_comments_and_triple_quotes_make_one_statement_each() {
        let source = "# title\nfix 1 all &\n  nve # why\n\nprint \"\"\"a # b\nc\"\"\"\nprint '#' &";
        let found: Vec<_> = statements(source)
            .into_iter()
            .map(|statement| (statement.line, split(&statement.text).unwrap().join("|")))
            .collect();
        assert_eq!(
            found,
            [(2, "fix|1|all|nve".into()), (5, "print|a # b\nc".into()), (7, "print|#".into())]
        );
    }

    #[test]
    fn only_variables_outside_quotes_are_expanded() {
        let expanded =
            expand("a $x ${long}b $(2*(1+v_c):%g) \"$y\" '$z'", |token| Ok(format!("<{token}>")));
        assert_eq!(expanded.unwrap(), "a <$x> <${long}>b <$(2*(1+v_c):%g)> \"$y\" '$z'");
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn quoted_words_come_back_unchanged(words in prop::collection::vec("[a $#\"'&é\n{(]{0,6}", 1..4)) {
            if let Ok(line) = quoted_line(&words) {
                let expanded = expand(without_comment(&line), |_| Ok("expanded".into())).unwrap();
                prop_assert_eq!(split(&expanded).unwrap(), words);
            }
        }

        #[test]
        fn no_text_panics(source in "[a $#\"'&é\n{}()]{0,40}") {
            for statement in statements(&source) {
                let _ = expand(&statement.text, |token| Ok(token.into())).and_then(|text| split(&text));
            }
        }
    }
}
