//! A short sorted list of the candidates with the lowest costs.

/// The `LENGTH` values with the lowest costs so far, the lowest first. Of equal costs, the earlier comes first.
#[derive(Clone, Copy)]
pub struct Ranking<T, const LENGTH: usize> {
    entries: [(f32, T); LENGTH],
}

impl<T: Copy + Default, const LENGTH: usize> Ranking<T, LENGTH> {
    pub fn new() -> Self {
        Self { entries: [(f32::INFINITY, T::default()); LENGTH] }
    }

    #[inline]
    pub fn insert(&mut self, cost: f32, value: T) {
        let mut entry = (cost, value);
        if cost < self.entries[LENGTH - 1].0 {
            let costlier = self.entries.iter_mut().skip_while(|other| other.0 <= cost);
            costlier.for_each(|other| std::mem::swap(other, &mut entry));
        }
    }

    /// The cost of the first value, or infinity if there is none.
    pub fn lowest_cost(&self) -> f32 {
        self.entries[0].0
    }

    /// The first `count` values, without those that cost more than `max_ratio` times the lowest cost.
    pub fn best(self, count: usize, max_ratio: f32) -> impl Iterator<Item = T> {
        let max_cost = self.lowest_cost() * max_ratio;
        let entries = self.entries.into_iter().take(count);
        entries.take_while(move |(cost, _)| cost.is_finite() && *cost <= max_cost).map(|(_, value)| value)
    }

    /// The value with the lowest cost, unless no cost is finite.
    pub fn first(self) -> Option<T> {
        self.best(1, 1.0).next()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ranking_keeps_the_lowest_and_of_equals_the_first() {
        let mut ranking = Ranking::<char, 3>::new();
        assert_eq!(ranking.first(), None);
        for (cost, name) in [(9.0, 'a'), (4.0, 'b'), (7.0, 'c'), (4.0, 'd'), (8.0, 'e')] {
            ranking.insert(cost, name);
        }
        assert_eq!(ranking.best(3, 2.0).collect::<String>(), "bdc");
        assert_eq!(ranking.best(3, 1.5).collect::<String>(), "bd");
        assert_eq!(ranking.first(), Some('b'));
    }
}
