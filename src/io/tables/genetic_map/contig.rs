//! The map of one contig.

/// In cM per base, where there is no map. Only the ratios of distances matter to the model.
const DEFAULT_RATE: f64 = 1e-6;
/// In cM per base. Conifers and yeasts lie within these; Morgans and bases, given as cM, mostly do not.
const PLAUSIBLE_RATES: std::ops::Range<f64> = 3e-8..5e-4;
/// A map of fewer bases may well be a cold or a hot spot.
const LEAST_JUDGED_LENGTH: u64 = 5_000_000;

#[derive(Clone, Copy, Debug)]
pub struct Marker {
    pub position: u64,
    pub centimorgans: f64,
}

#[derive(Clone, Debug, Default)]
pub struct ContigMap {
    /// Ascending in both. Empty means no map.
    pub(super) markers: Vec<Marker>,
}

impl ContigMap {
    pub fn covers(&self, position: u64) -> bool {
        matches!(self.markers[..], [first, .., last] if (first.position..=last.position).contains(&position))
    }

    /// Whether the two leave each other's positions alone, as the maps of the parts of X do.
    pub fn is_apart_from(&self, other: &Self) -> bool {
        let is_before = |a: &Self, b: &Self| {
            a.markers.last().map(|last| last.position) < b.markers.first().map(|first| first.position)
        };
        is_before(self, other) || is_before(other, self)
    }

    /// One map of several that are apart. Each goes on at its mean rate until the next begins.
    pub fn joined(mut parts: Vec<&Self>) -> Self {
        parts.sort_by_key(|part| part.markers[0].position);
        let (mut markers, mut offset) = (Vec::new(), 0.0);
        for (index, part) in parts.iter().enumerate() {
            if let Some(earlier) = parts[..index].last() {
                offset += earlier.centimorgans(part.markers[0].position) - part.markers[0].centimorgans;
            }
            let shifted = |marker: &Marker| Marker { centimorgans: marker.centimorgans + offset, ..*marker };
            markers.extend(part.markers.iter().map(shifted));
        }
        Self { markers }
    }

    /// Keeps the shape of a map in another unit, but gives it the default rate. Returns whether it did.
    pub fn rescale_if_implausible(&mut self) -> bool {
        let [first, .., last] = self.markers[..] else { return false };
        let length = last.position - first.position;
        let rate = (last.centimorgans - first.centimorgans) / length as f64;
        let is_implausible = !PLAUSIBLE_RATES.contains(&rate) && length >= LEAST_JUDGED_LENGTH;
        if is_implausible {
            self.markers.iter_mut().for_each(|marker| marker.centimorgans *= DEFAULT_RATE / rate);
        }
        is_implausible
    }

    /// Interpolates; beyond the ends the map goes on at its mean rate.
    pub fn centimorgans(&self, position: u64) -> f64 {
        let markers = &self.markers[..];
        let [first, .., last] = *markers else { return position as f64 * DEFAULT_RATE };
        let next = markers.partition_point(|marker| marker.position <= position);
        let (from, to) =
            if (1..markers.len()).contains(&next) { (markers[next - 1], markers[next]) } else { (first, last) };
        let (offset, length) = (position as f64 - from.position as f64, (to.position - from.position) as f64);
        from.centimorgans + (to.centimorgans - from.centimorgans) * offset / length
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_that_each_start_at_zero_are_joined_at_their_own_rates() {
        let part = |points: [(u64, f64); 2]| ContigMap {
            markers: points.map(|(position, centimorgans)| Marker { position, centimorgans }).into(),
        };
        let parts = [part([(400, 0.0), (500, 1.0)]), part([(100, 0.0), (200, 10.0)]), part([(600, 5.0), (700, 5.5)])];
        let joined = ContigMap::joined(parts.iter().collect());
        assert_eq!(
            [200, 400, 500, 600, 700].map(|position| joined.centimorgans(position)),
            [10.0, 30.0, 31.0, 32.0, 32.5]
        );
        assert!(parts[0].is_apart_from(&parts[1]) && !joined.is_apart_from(&parts[0]));
    }
}
