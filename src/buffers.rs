//! Lists that one tile of a job has done with, for the next to fill. Fresh memory would cost a page fault for every
//! few members.

use std::any::Any;
use std::sync::{Arc, Mutex};

type Kept = Mutex<Vec<Box<dyn Any + Send>>>;

/// Its clones share the lists. The default keeps none.
#[derive(Clone, Debug, Default)]
pub(crate) struct Buffers(Option<Arc<Kept>>);

impl Buffers {
    pub fn reused() -> Self {
        Self(Some(Arc::default()))
    }

    /// The smallest list with this much room, with whatever it held. Else a new one, in place of one that is too small.
    fn take<T: 'static>(&self, room: usize) -> Vec<T> {
        let reused = || {
            let mut kept = self.0.as_ref()?.lock().ok()?;
            let capacity = |place: usize| Some((kept[place].downcast_ref::<Vec<T>>()?.capacity(), place));
            let (_, place) =
                (0..kept.len()).filter_map(capacity).min_by_key(|&(own, _)| (own < room, own))?;
            kept.swap_remove(place).downcast::<Vec<T>>().ok().filter(|list| list.capacity() >= room)
        };
        reused().map_or_else(|| Vec::with_capacity(room), |list| *list)
    }

    pub fn empty<T: 'static>(&self, room: usize) -> Vec<T> {
        let mut list = self.take(room);
        list.clear();
        list
    }

    /// For a caller that will overwrite every item. They are stale, or else the `filler`.
    pub fn stale<T: Clone + 'static>(&self, length: usize, filler: T) -> Vec<T> {
        let mut list = self.take(length);
        list.resize(length, filler);
        list
    }

    /// Only for a list that came from here, so that their number stays bounded.
    pub fn give_back<T: Send + 'static>(&self, mut list: Vec<T>) {
        if std::mem::needs_drop::<T>() {
            list.clear();
        }
        if let Some(Ok(mut kept)) = self.0.as_ref().map(|kept| kept.lock()) {
            kept.push(Box::new(list));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Buffers;

    #[test]
    fn each_list_goes_to_the_next_use_that_it_suits() {
        let buffers = Buffers::reused();
        let lists = [buffers.stale(1000, 1.0), buffers.stale(10, 2.0)];
        lists.into_iter().for_each(|list| buffers.give_back(list));
        assert_eq!(buffers.stale(3, 7_u8), [7; 3]);
        assert_eq!((buffers.stale(3, 0.0), buffers.stale(999, 0.0)), (vec![2.0; 3], vec![1.0; 999]));
        // Those that are outgrown do not pile up.
        for length in 1..100 {
            buffers.give_back(buffers.stale(100 * length, 0.0));
        }
        assert_eq!(buffers.0.unwrap().lock().unwrap().len(), 1);
    }
}
