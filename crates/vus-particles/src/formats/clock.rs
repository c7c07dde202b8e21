//! Which rows of a series, or frames of a trajectory, a restart has written again.

/// For each row, whether a later one supersedes it.
///
/// A clock that goes back marks a restart from a checkpoint, and the rows since that checkpoint
/// belong to a run that did not go on. A clock that returns to its first time has merely started
/// again. That is a repeat only if the same `values` follow, through at least `changes` changes.
pub fn superseded(times: &[f64], values: &[f64], changes: usize) -> Vec<bool> {
    let mut dropped = vec![false; times.len()];
    let stalls = times.windows(2).filter(|pair| pair[1] <= pair[0]).count();
    // A column that is constant, coarsely rounded or no clock at all tells nothing.
    if stalls > 2 && 3 * stalls > times.len() {
        return dropped;
    }
    // The rows that stand since the clock last started.
    let mut standing: Vec<usize> = Vec::new();
    for (row, &time) in times.iter().enumerate() {
        if standing.first().is_some_and(|&first| time <= times[first]) {
            let pairs = || standing.iter().copied().zip(row..times.len());
            let is_repeat = pairs().all(|(old, new)| values[old] == values[new])
                && values[row..row + pairs().count()]
                    .windows(2)
                    .filter(|pair| pair[0] != pair[1])
                    .count()
                    >= changes;
            standing.drain(..).for_each(|old| dropped[old] = is_repeat);
        }
        while let Some(old) = standing.pop_if(|old| times[*old] >= time) {
            dropped[old] = true;
        }
        standing.push(row);
    }
    dropped
}

/// The items that are not `dropped`.
pub fn standing<T>(items: Vec<T>, dropped: &[bool]) -> Vec<T> {
    items.into_iter().zip(dropped).filter(|(_, dropped)| !**dropped).map(|(item, _)| item).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clock_that_goes_back_supersedes_and_one_that_starts_again_does_not() {
        for (times, values, kept) in [
            ("01232345", "abcdefgh", "abefgh"),
            ("012334", "abcdef", "abcef"),
            ("01230123", "abcdefgh", "abcdefgh"),
            ("012012123", "abcdefghi", "abcdghi"),
            ("0120123", "abcabcd", "abcd"),
            ("000000", "abcdef", "abcdef"),
            ("000", "aaa", "aaa"),
            ("00112233", "abcdefgh", "abcdefgh"),
        ] {
            let numbers = |text: &str| text.bytes().map(f64::from).collect::<Vec<_>>();
            let dropped = superseded(&numbers(times), &numbers(values), 1);
            assert_eq!(standing(values.bytes().collect(), &dropped), kept.as_bytes(), "{times}");
        }
    }
}
