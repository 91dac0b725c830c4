#pragma once

#include <rklqr/discretize/linearization.hpp>

namespace rklqr::detail {

/// The entries of the Jacobian and Hessian that are nonzero anywhere on the present trajectory.
class Sparsity {
 public:
  struct Entry {
    Index row, col;
  };
  /// A list with room for every entry, so that it never allocates while the solver iterates.
  class Entries {
   public:
    void reset(Index capacity) {
      entries_.resize(capacity);
      count_ = 0;
    }
    void add(Index row, Index col) { entries_[count_++] = {row, col}; }
    [[nodiscard]] const Entry* begin() const { return entries_.data(); }
    [[nodiscard]] const Entry* end() const { return entries_.data() + count_; }

   private:
    Buffer<Entry> entries_;
    Index count_ = 0;
  };

  template <class T>
  [[gnu::noinline]] void find(const Linearization<T>& linear, bool with_dynamics_hessian, const bool* added) {
    n_ = linear.model->n;
    const Index nz = linear.model->size();
    by_state.reset(n_ * n_);
    by_control.reset(n_ * (nz - n_));
    hessian.reset(nz * nz);
    for (Index e = 0; e < n_; ++e) {
      for (Index v = 0; v < nz; ++v) {
        if (linear.largest_jacobian[e * nz + v] != 0) (v < n_ ? by_state : by_control).add(e, v);
      }
    }
    first_curved = n_;
    last_curved = 0;
    for (Index v = 0; v < nz; ++v) {
      for (Index g = 0; g < nz; ++g) {
        const Index j = packed(v, g);
        if (linear.largest_cost_hessian[j] == 0 &&
            !(with_dynamics_hessian && linear.largest_dynamics_hessian[j] != 0) &&
            (added == nullptr || !added[j]))
          continue;
        hessian.add(v, g);
        if (v < n_) first_curved = std::min(first_curved, v);
        if (v < n_) last_curved = v + 1;
      }
    }
    first_curved = std::min(first_curved, last_curved);
    if (!linear.scheme->is_explicit) find_blocks();
  }

  /// Where block (e, g) of the factored stage equations is stored; negative if it stays that of the identity.
  [[nodiscard]] Index block(Index e, Index g) const { return blocks_[e * n_ + g]; }

  Entries by_state, by_control;             // of df/dz; columns count through x, then u
  Entries hessian;                          // row by row, with both triangles
  Index first_curved = 0, last_curved = 0;  // the states in [first, last) have Hessian entries
  Index block_count = 0;

 private:
  void find_blocks() {
    blocks_.resize(n_ * n_);
    std::fill_n(blocks_.data(), n_ * n_, -1);
    block_count = 0;
    for (const Entry& entry : by_state) blocks_[entry.row * n_ + entry.col] = block_count++;
    for (Index pivot = 0; pivot < n_; ++pivot) {
      for (Index e = pivot + 1; e < n_; ++e) {
        if (block(e, pivot) < 0) continue;
        for (Index g = pivot + 1; g < n_; ++g) {
          if (block(pivot, g) >= 0 && block(e, g) < 0) blocks_[e * n_ + g] = block_count++;
        }
      }
    }
  }

  Index n_ = 0;
  Buffer<Index> blocks_;
};

}  // namespace rklqr::detail
