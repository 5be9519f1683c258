//! Who descends from whom.

/// The father and the mother, who are one for a selfed plant.
pub type Parents = [Option<usize>; 2];

/// Members are the targets, in their order, and after them relatives that were not typed. None is its own ancestor.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Pedigree {
    /// By member. Empty if there is no pedigree.
    pub parents: Vec<Parents>,
}

impl Pedigree {
    /// The members, each after its parents. Those that descend from a loop are left out.
    pub fn oldest_first(&self) -> Vec<usize> {
        let children = self.children();
        let mut waiting: Vec<usize> = self.parents.iter().map(|parents| parents.iter().flatten().count()).collect();
        let mut order: Vec<usize> = (0..waiting.len()).filter(|&member| waiting[member] == 0).collect();
        let mut next = 0;
        while let Some(&parent) = order.get(next) {
            for &child in &children[parent] {
                waiting[child] -= 1;
                order.extend((waiting[child] == 0).then_some(child));
            }
            next += 1;
        }
        order
    }

    /// The members that descend from a loop, of which a valid pedigree has none.
    pub fn in_loops(&self) -> Vec<usize> {
        let mut is_left = vec![true; self.parents.len()];
        self.oldest_first().into_iter().for_each(|member| is_left[member] = false);
        (0..is_left.len()).filter(|&member| is_left[member]).collect()
    }

    /// The links that another pedigree of the same members lacks, as a child and a side.
    pub fn links_beyond(&self, other: &Self) -> Vec<(usize, usize)> {
        let all = (0..self.parents.len()).flat_map(|child| [(child, 0), (child, 1)]);
        all.filter(|&(child, side)| self.parents[child][side] != other.parents[child][side]).collect()
    }

    /// By member. A selfed child is listed twice.
    pub fn children(&self) -> Vec<Vec<usize>> {
        let mut children = vec![Vec::new(); self.parents.len()];
        for (child, parents) in self.parents.iter().enumerate() {
            parents.iter().flatten().for_each(|&parent| children[parent].push(child));
        }
        children
    }
}
