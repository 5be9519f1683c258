//! Draws a phase around the decoded one. A switch error gives a sure, wrong donor, so copying takes a mean over draws.

use rand::RngExt;

use crate::model::data::Heterozygote;
use crate::model::random::Random;

/// One heterozygote of a drawn phase.
#[derive(Clone, Copy)]
pub struct Drawn {
    pub minor_first: bool,
    /// From here on the haplotypes are the decoded ones, exchanged.
    pub is_flipped: bool,
}

/// With the switches and misplaced heterozygotes that the qualities give.
pub fn draw_phase(heterozygotes: &[Heterozygote], random: &mut Random) -> Vec<Drawn> {
    let mut is_flipped = false;
    let draw = |(rank, call): (usize, &Heterozygote)| {
        is_flipped ^= rank > 0 && random.random::<f32>() < call.bridge.error();
        let is_misplaced = random.random::<f32>() < call.placement.error();
        Drawn { minor_first: call.minor_first ^ is_flipped ^ is_misplaced, is_flipped }
    };
    heterozygotes.iter().enumerate().map(draw).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::data::quality::Quality;
    use crate::model::random::Seed;

    #[test]
    fn switches_are_drawn_as_often_as_their_qualities_say() {
        let (bridge, sure) = (Quality::from_phred(10), Quality::CERTAIN);
        let calls =
            vec![Heterozygote { bridge, placement: sure, junction: bridge, site: 0, minor_first: false }; 10_000];

        let drawn = draw_phase(&calls, &mut Seed(1).random());
        let switches = drawn.windows(2).filter(|pair| pair[0].minor_first != pair[1].minor_first).count();
        assert!((switches as f32 - 1000.0).abs() < 100.0, "{switches}");
    }
}
