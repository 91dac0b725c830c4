#pragma once

#include <rklqr/costate/constrained_steps.hpp>
#include <rklqr/costate/interpolant.hpp>
#include <rklqr/linalg/maxima.hpp>
#include <rklqr/linalg/view.hpp>
#include <rklqr/refinement/thresholds.hpp>

namespace rklqr::detail {

/// The Chebyshev coefficient that many before the last.
template <class T>
Pack<T> chebyshev_term(const Lagrange<T>& basis, Index from_last, const Pack<T>* values) {
  Pack<T> sum{};
  for (Index i = 1; i < basis.count; ++i) sum += basis.tail[from_last][i] * (values[i] - values[0]);
  return sum;
}

/// The size of the last two terms that a polynomial of this order resolves; two, because one may pass through
/// zero.
template <class T>
Pack<T> tail(const Lagrange<T>& basis, int order, const Pack<T>* values) {
  const auto size = [&](Index from_last) { return lane_abs(chebyshev_term(basis, from_last, values)); };
  constexpr T earlier = EstimateThresholds<T>::earlier_term;
  return basis.count > order ? size(0) + size(1) + earlier * size(2) : size(0) + earlier * size(1);
}

/// The error left, for each unit of difference, if halving a step multiplies its error by `ratio`; with a
/// margin.
template <std::floating_point T, class X>
X kept(X ratio) {
  return EstimateThresholds<T>::kept_margin * ratio / (1 - ratio);
}

/// What is measured: the entry's size; its largest difference between the meshes, and that at the shared
/// node; the ratio by which halving reduces its error; the error that arises in the step; and what both
/// meshes may miss.
struct Measures {
  enum Part : Index { magnitude, difference, at_nodes, ratio, local, defect, parts };
};

/// The solutions on a mesh and on its bisection.
template <std::floating_point T>
struct MeshPair {
  const Interpolant<T>& coarse;
  const Interpolant<T>& fine;
  int order;                   // of their values between nodes
  const Field<T>* end_slopes;  // f, then H_x, at both ends of the finer's steps; null if they were integrated
  const ConstrainedSteps<T>& constrained;  // of the finer
};

/// A solution against the one on the mesh with twice its step length, for each step and each entry of x, u
/// and p. Their difference is the coarser one's error. How much of it the finer one keeps is read from how
/// the polynomials' last terms fell, so that a rough or unresolved step gets no credit for the order.
template <std::floating_point T>
class StepComparison : Measures {
  using V = Pack<T>;
  using Limit = EstimateThresholds<T>;

 public:
  /// Returns whether all is finite.
  [[gnu::noinline]] bool run(const MeshPair<T>& pair) {
    const auto& [coarse, fine, order, end_slopes, constrained] = pair;
    size_ = fine.size();
    order_ = order;
    least_ratio_ = std::ldexp(T(1), -order);
    entries_.resize(fine.mesh.batches(), parts * fine.size());
    values_.resize(2 * fine.basis->count);
    largest_.reset(parts * fine.size());
    for (Index batch = 0; batch < fine.mesh.batches(); ++batch) {
      compare_batch(coarse, fine, batch);
      if (end_slopes != nullptr)
        add_end_defects(fine, {(*end_slopes)[batch], 2 * fine.n, 2}, constrained.by_rows(batch), batch);
      largest_.add(entries_[batch], 0, parts * fine.size(), 1);
    }
    return largest_.reduce();
  }

  /// Of a batch, with a row for each part and a column for each entry of x, u and p.
  View<V> entries(Index batch) { return {entries_[batch], parts, size_}; }
  /// Over all steps.
  [[nodiscard]] T largest(Part part, Index j) const { return largest_[part * size_ + j]; }

 private:
  void compare_batch(const Interpolant<T>& coarse, const Interpolant<T>& fine, Index batch) {
    const Lagrange<T>& basis = *fine.basis;
    const Index count = basis.count;
    const Index size = fine.size();
    const T* parents[lanes<T>];
    V half{};  // where each step begins in its parent
    const V live = first_lanes<T>(fine.mesh.live(batch));
    const V firm = live * (1 - fine.mesh.undetermined(batch));
    for (Index lane = 0; lane < lanes<T>; ++lane) {
      const Index k = std::min(batch * lanes<T> + lane, fine.mesh.steps() - 1);
      parents[lane] = coarse.samples(k / 2, 0);
      scalars<T>(&half)[lane] = T(k % 2) / 2;
    }
    weight_table_.resize(count * count);
    const View<V> from_parent{weight_table_.data(), count, count};
    for (Index i = 0; i < count; ++i) basis.weights(half + basis.points[i] / 2, from_parent.row(i));
    V* parent = values_.data();
    const View<V> out = entries(batch);
    for (Index j = 0; j < size; ++j) {
      const V* own = fine.values[batch] + j * count;
      for (Index i = 0; i < count; ++i) parent[i] = gather<T>(parents, (j * count + i) * lanes<T>);
      const bool is_control = j >= fine.n && j < fine.n + fine.m;
      const V low = broadcast(is_control ? fine.low(j - fine.n) : -infinity<T>);
      const V high = broadcast(is_control ? fine.high(j - fine.n) : infinity<T>);
      V* gap = parent + count;
      V part[parts] = {};
      V least = own[0];
      V most = own[0];
      for (Index i = 0; i < count; ++i) {
        gap[i] = own[i];
        for (Index l = 0; l < count; ++l) gap[i] -= from_parent(i, l) * parent[l];
        least = lane_min(least, own[i]);
        most = lane_max(most, own[i]);
        part[magnitude] =
            lane_max(lane_abs(lane_min(lane_max(own[i], low), high)), part[magnitude]) + 0 * gap[i];
        part[difference] = lane_max(part[difference], lane_abs(gap[i]));
      }
      // A control's error is hidden only if it is so far beyond a bound that it cannot return between the
      // points. A step that has been levelled there says nothing by its difference.
      const auto levelled = most == least || (parent[0] == parent[1] && parent[0] == parent[count - 1]);
      const V margin = (levelled ? V{} : part[difference]) + Limit::overshoot * (most - least);
      const V clearance = lane_max(low - (most + margin), (least - margin) - high);
      const bool fixed = is_control && fine.low(j - fine.n) == fine.high(j - fine.n);
      const V shown = (clearance > 0 ? V{} : j < fine.n ? live : firm) * T(fixed ? 0 : 1);
      // What is already there at the parent's node has come from other steps.
      const V inherited = half == 0 ? gap[0] : gap[count - 1];
      for (Index i = 0; i < count; ++i) part[local] = lane_max(part[local], lane_abs(gap[i] - inherited));
      // The error is of higher order than the tail, so where the tail falls fast it falls faster still.
      const V fall = tail(basis, order_, own) / tail(basis, order_, parent);
      const V r = fall * lane_min(Limit::ratio_offset + Limit::ratio_slope * fall, broadcast<T>(1));
      part[ratio] =
          r < Limit::worst_ratio ? lane_max(r, broadcast(least_ratio_)) : broadcast(Limit::worst_ratio);
      part[at_nodes] = lane_abs(inherited);
      part[local] *= kept<T>(part[ratio]);
      if (is_control && count > order_) {
        // A node control that disagrees with the stages, as beside a kink, leaves a term beyond their degree,
        // and halving does not reduce it.
        const V beyond = lane_abs(chebyshev_term(basis, 0, own));
        const V share = beyond / (Limit::kink_fall * lane_abs(chebyshev_term(basis, 0, parent)));
        part[defect] = Limit::kink_factor * beyond * (share < 1 ? share : V{} + 1);
      }
      for (Index p = 0; p < parts; ++p) out(p, j) = shown > 0 ? part[p] : V{};
      out(magnitude, j) = live > 0 ? part[magnitude] : V{};
    }
  }

  /// A jump of f or L between a node and the nearest stage looks the same to both meshes. It shows where the
  /// polynomials' slopes at the node miss xdot = f and pdot = -H_x, which lacks the rows' terms.
  void add_end_defects(const Interpolant<T>& fine, View<const V> slopes, V by_rows, Index batch) {
    const Lagrange<T>& basis = *fine.basis;
    const V shown = first_lanes<T>(fine.mesh.live(batch)) * (1 - fine.mesh.undetermined(batch));
    V h{};
    for (Index lane = 0; lane < fine.mesh.live(batch); ++lane)
      scalars<T>(&h)[lane] = fine.mesh.length(batch * lanes<T> + lane);
    for (Index e = 0; e < 2 * fine.n; ++e) {
      const Index j = e < fine.n ? e : e + fine.m;
      const V* values = fine.values[batch] + j * basis.count;
      V at_start = (e < fine.n ? -h : h) * slopes(e, 0);
      V at_end = (e < fine.n ? -h : h) * slopes(e, 1);
      for (Index i = 0; i < basis.count; ++i) {
        at_start += basis.start_slope[i] * (values[i] - values[0]);
        at_end += basis.end_slope[i] * (values[i] - values[0]);
      }
      const V worst = lane_max(basis.points[1] * lane_abs(at_start),
                               (1 - basis.points[basis.count - 2]) * lane_abs(at_end));
      entries(batch)(defect, j) = (e < fine.n ? shown : shown * (1 - by_rows)) > 0 ? worst : V{};
    }
  }

  Field<T> entries_;
  Maxima<T> largest_;
  Index size_ = 0;
  int order_ = 0;
  T least_ratio_ = 0;
  Buffer<V> values_, weight_table_;
};

}  // namespace rklqr::detail
