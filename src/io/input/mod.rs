//! Reads files of variants: the input, and the panels, scaffolds and truths beside it.

mod beside;
mod called;
mod follower;
mod followers;
mod index;
mod panel;
mod positions;
mod site_list;
mod spill_buffer;
mod undeclared;
mod variants;

pub use beside::{Beside, MAX_PADDING};
pub use called::{CalledRecord, Detail, Frequency};
pub use follower::Parser;
pub use followers::Followers;
pub use panel::PanelRecord;
pub use positions::{read_positions, with_flanks};
pub use site_list::SiteList;
pub use undeclared::missing_declarations;
pub use variants::{Entry, Line, Order, Place, Records, VariantReader};
