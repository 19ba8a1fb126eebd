//! The memory limit, which holds for all of an instance's memories and tables together.

use wasmtime::{ResourceLimiter, Result, format_err};

use crate::config::Size;

pub(super) struct MemoryBudget {
    limit: Size,
    used: usize,
}

impl MemoryBudget {
    pub fn new(limit: Size) -> Self {
        Self { limit, used: 0 }
    }

    /// Traps at the limit. A guest that was merely refused would abort with no word of the cause.
    fn take(&mut self, bytes: usize) -> Result<bool> {
        self.used = self.used.saturating_add(bytes);
        if self.used > self.limit.0 {
            return Err(format_err!(
                "needed more than its {} of memory; raise limits.memory to allow more",
                self.limit
            ));
        }
        Ok(true)
    }
}

impl ResourceLimiter for MemoryBudget {
    fn memory_growing(&mut self, current: usize, desired: usize, _maximum: Option<usize>) -> Result<bool> {
        self.take(desired.saturating_sub(current))
    }

    fn table_growing(&mut self, current: usize, desired: usize, _maximum: Option<usize>) -> Result<bool> {
        self.take(desired.saturating_sub(current).saturating_mul(size_of::<usize>()))
    }

    /// Each memory reserves gigabytes of address space, however small it is.
    fn memories(&self) -> usize {
        16
    }
}
