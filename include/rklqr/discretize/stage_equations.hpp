#pragma once

#include <rklqr/discretize/discretization.hpp>
#include <rklqr/linalg/block.hpp>
#include <rklqr/linalg/gauss_jordan.hpp>

namespace rklqr::detail {

/// Inverts each lane's stage equations whole, with pivoting, into n x n blocks of minus the inverse.
template <class T>
[[gnu::cold]] void invert_stage_equations(Discretization<T>& d, Index batch, Pack<T>* blocks) {
  const Index s = d.s;
  const Index size = d.n * s;
  for (Index lane = 0; lane < lanes<T>; ++lane) {
    const T h = scalars<T>(d.linear[batch] + d.linear.at.h)[lane];
    for (Index r = 0; r < size; ++r) {
      for (Index c = 0; c < size; ++c) {
        const T slope = scalars<T>(d.jacobian(batch, r / s, c / s) + c % s)[lane];
        d.dense[r * 2 * size + c] = T(r == c) - h * d.linear.scheme->a[r % s * s + c % s] * slope;
        d.dense[r * 2 * size + size + c] = T(r == c);
      }
    }
    const bool regular = gauss_jordan(d.dense.data(), size, 2 * size);
    for (Index r = 0; r < size; ++r) {
      for (Index c = 0; c < size; ++c) {
        scalars<T>(blocks + (r / s * d.n + c / s) * s * s + c % s * s + r % s)[lane] =
            regular ? -d.dense[r * 2 * size + size + c] : not_a_number<T>;
      }
    }
  }
}

/// The linearised stage equations dX_i - h sum_j a_ij A_j dX_j = right side, for one batch.
/// An explicit method substitutes forward. For an implicit one, ordering the unknowns by state gives
/// n x n blocks, I - h a diag(A_eg), with the zeros of the Jacobian, which a block LU keeps.
template <class T, Index S>
class StageEquations {
  using V = Pack<T>;

 public:
  StageEquations(Discretization<T>& discretization, Index batch)
      : d_(discretization),
        batch_(batch),
        n_(d_.n),
        a_(d_.linear.scheme->a),
        h_(d_.linear[batch][d_.linear.at.h]),
        blocks_(d_.linear.scheme->is_explicit ? nullptr
                                              : &d_.factors[d_.linear.stored(batch) * n_ * n_ * S * S]) {}

  void factor() {
    if (blocks_ == nullptr) return;
    fill_blocks();
    V smallest_pivot = broadcast<T>(1);
    for (Index p = 0; p < n_; ++p) {
      V* pivot = block(p, p);
      if (pivot != nullptr) smallest_pivot = lane_min(invert_in_place<S>(pivot), smallest_pivot);
      for (Index g = p + 1; g < n_; ++g) {
        V* upper = block(p, g);
        if (upper == nullptr) continue;
        if (pivot != nullptr) multiply_in_place<S, true>(pivot, upper, S, S);
        for (Index e = p + 1; e < n_; ++e) {
          if (const V* lower = block(e, p)) subtract_product<S, true>(lower, upper, block(e, g), S, S);
        }
      }
      // These pivots have no units and are 1 for a short step; a small one means that pivoting is needed.
      d_.inverted[batch_] = max_of<T>(-smallest_pivot) > T(-1e-3);
      if (d_.inverted[batch_]) return invert_stage_equations(d_, batch_, blocks_);
    }
  }

  static void solve(Discretization<T>& d, Index batch, V* columns, Index count) {
    StageEquations(d, batch).template apply_inverse<false>(columns, count);
  }
  static void solve_transposed(Discretization<T>& d, Index batch, V* column) {
    StageEquations(d, batch).template apply_inverse<true>(column, 1);
  }

 private:
  /// Blocks are stored column by column, so that a block is also S vectors.
  V* block(Index e, Index g) const {
    const Index slot = d_.sparsity.block(e, g);
    return slot < 0 ? nullptr : blocks_ + slot * S * S;
  }

  void fill_blocks() {
    V* next = blocks_;
    for (const auto [e, g] : d_.sparsity.by_state) {
      for (Index j = 0; j < S; ++j, next += S) {
        const V slope = -h_ * d_.jacobian(batch_, e, g)[j];
#pragma GCC unroll 8
        for (Index i = 0; i < S; ++i) next[i] = a_[i * S + j] * slope;
      }
    }
    std::fill(next, blocks_ + d_.sparsity.block_count * S * S, V{});
    for (Index e = 0; e < n_; ++e) {
      V* diagonal = block(e, e);
      for (Index i = 0; diagonal != nullptr && i < S; ++i) diagonal[i * S + i] += 1;
    }
  }

  template <bool Transposed>
  void apply_inverse(V* x, Index count) {
    if (blocks_ == nullptr) return substitute<Transposed>(x, count);
    if (d_.inverted[d_.linear.stored(batch_)]) return multiply_by_inverse<Transposed>(x, count);
    const Index stride = n_ * S;
    const auto eliminate = [&](Index p, Index first, Index last, bool divide) {
      for (Index g = first; g < last; ++g) {
        const V* coupling = Transposed ? block(g, p) : block(p, g);
        if (coupling != nullptr)
          subtract_product<S, !Transposed>(coupling, x + g * S, x + p * S, count, stride);
      }
      if (divide && block(p, p) != nullptr)
        multiply_in_place<S, !Transposed>(block(p, p), x + p * S, count, stride);
    };
    for (Index p = 0; p < n_; ++p) eliminate(p, 0, p, !Transposed);
    for (Index p = n_ - 1; p >= 0; --p) eliminate(p, p + 1, n_, Transposed);
  }

  template <bool Transposed>
  void substitute(V* x, Index count) {
    for (Index stage = 0; stage + 1 < S; ++stage) {
      const Index j = Transposed ? S - 2 - stage : stage;
      for (const auto [e, g] : d_.sparsity.by_state) {
        const V slope = h_ * d_.jacobian(batch_, e, g)[j];
        for (Index i = j + 1; i < S; ++i) {
          if (a_[i * S + j] == 0) continue;
          const V coupling = a_[i * S + j] * slope;
          V* to = x + (Transposed ? g * S + j : e * S + i);
          const V* from = x + (Transposed ? e * S + i : g * S + j);
          for (Index c = 0; c < count * n_ * S; c += n_ * S) to[c] += coupling * from[c];
        }
      }
    }
  }

  template <bool Transposed>
  [[gnu::cold]] void multiply_by_inverse(V* x, Index count) {
    V* result = d_.work.data();
    for (Index c = 0; c < count; ++c, x += n_ * S) {
      std::fill_n(result, n_ * S, V{});
      for (Index e = 0; e < n_; ++e) {
        for (Index g = 0; g < n_; ++g) {
          const V* entry = blocks_ + (Transposed ? g * n_ + e : e * n_ + g) * S * S;
          subtract_product<S, !Transposed>(entry, x + g * S, result + e * S, 1, 0);
        }
      }
      std::copy_n(result, n_ * S, x);
    }
  }

  Discretization<T>& d_;
  Index batch_, n_;
  const T* a_;
  V h_;
  V* blocks_;  // null for an explicit method
};

}  // namespace rklqr::detail
