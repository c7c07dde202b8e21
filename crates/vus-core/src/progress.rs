//! What this process is working on, for whoever shows that it is alive.

use std::sync::{Mutex, MutexGuard, PoisonError};

static TASKS: Mutex<Vec<String>> = Mutex::new(Vec::new());

fn tasks() -> MutexGuard<'static, Vec<String>> {
    TASKS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The task lasts as long as this does.
pub struct Doing(());

/// Names the present task.
pub fn doing(task: impl Into<String>) -> Doing {
    tasks().push(task.into());
    Doing(())
}

impl Drop for Doing {
    fn drop(&mut self) {
        tasks().pop();
    }
}

/// The innermost.
pub fn task() -> Option<String> {
    tasks().last().cloned()
}
