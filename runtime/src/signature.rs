//! Function types, interned so that `call_indirect` can compare them by number.

use std::collections::HashMap;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError, Weak};

use crate::{Engine, ValType};

/// The parameters and results of a function.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Signature {
    pub params: Box<[ValType]>,
    pub results: Box<[ValType]>,
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(func")?;
        for (keyword, types) in [("param", &self.params), ("result", &self.results)] {
            if !types.is_empty() {
                write!(f, " ({keyword}")?;
                types.iter().try_for_each(|ty| write!(f, " {ty}"))?;
                f.write_str(")")?;
            }
        }
        f.write_str(")")
    }
}

/// The one live copy of a signature. Its number is free for reuse once it is dropped.
pub(crate) struct Interned {
    pub signature: Signature,
    pub id: u32,
}

#[derive(Default)]
struct Registry {
    live: HashMap<Signature, Weak<Interned>>,
    free_ids: Vec<u32>,
    next_id: u32,
}

fn registry() -> MutexGuard<'static, Registry> {
    static REGISTRY: LazyLock<Mutex<Registry>> = LazyLock::new(Mutex::default);
    REGISTRY.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Drop for Interned {
    fn drop(&mut self) {
        let mut registry = registry();
        // Another thread may have interned the signature afresh since the last reference went.
        if registry.live.get(&self.signature).is_some_and(|entry| entry.strong_count() == 0) {
            registry.live.remove(&self.signature);
        }
        registry.free_ids.push(self.id);
    }
}

/// The type of a function. It is cheap to clone and to compare.
#[derive(Clone)]
pub struct FuncType(pub(crate) Arc<Interned>);

impl FuncType {
    /// The type of a function from `params` to `results`. It is valid in every engine.
    pub fn new(
        _engine: &Engine,
        params: impl IntoIterator<Item = ValType>,
        results: impl IntoIterator<Item = ValType>,
    ) -> Self {
        let params = params.into_iter().collect();
        Self::intern(Signature { params, results: results.into_iter().collect() })
    }

    pub(crate) fn intern(signature: Signature) -> Self {
        let mut registry = registry();
        if let Some(interned) = registry.live.get(&signature).and_then(Weak::upgrade) {
            return FuncType(interned);
        }
        let id = registry.free_ids.pop().unwrap_or_else(|| {
            registry.next_id = registry.next_id.checked_add(1).expect("too many function types");
            registry.next_id
        });
        let interned = Arc::new(Interned { signature: signature.clone(), id });
        registry.live.insert(signature, Arc::downgrade(&interned));
        FuncType(interned)
    }

    /// The types of the parameters.
    pub fn params(&self) -> impl ExactSizeIterator<Item = ValType> + '_ {
        self.signature().params.iter().cloned()
    }

    /// The types of the results.
    pub fn results(&self) -> impl ExactSizeIterator<Item = ValType> + '_ {
        self.signature().results.iter().cloned()
    }

    pub(crate) fn signature(&self) -> &Signature {
        &self.0.signature
    }

    pub(crate) fn id(&self) -> u32 {
        self.0.id
    }
}

impl PartialEq for FuncType {
    fn eq(&self, other: &Self) -> bool {
        self.id() == other.id()
    }
}

impl Eq for FuncType {}

impl Hash for FuncType {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id().hash(state);
    }
}

impl fmt::Display for FuncType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.signature().fmt(f)
    }
}

impl fmt::Debug for FuncType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
