//! The map of one contig.

/// In cM per base, where there is no map. Only the ratios of distances matter to the model.
const DEFAULT_RATE: f64 = 1e-6;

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
