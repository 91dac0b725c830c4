#pragma once

#include <rklqr/discretize/mesh.hpp>

namespace rklqr::detail {

/// Lays a mesh from wishes for the step length at given offsets. Between them the wish is linear and grows no
/// faster than the distance, so steps lengthen geometrically away from a layer.
template <std::floating_point T>
class MeshBuilder {
 public:
  void begin(const Model<T>& model, Index wishes, Index junctions) {
    model_ = &model;
    wishes_.resize(wishes);
    wish_count_ = 0;
    fixed_.resize(model.breakpoint_count + junctions + 2);
    fixed_count_ = 0;
    const T horizon = model.tf - model.t0;
    rounding_ = 64 * epsilon<T> * std::max(std::abs(model.t0), std::abs(model.tf));
    fixed_[fixed_count_++] = 0;
    fixed_[fixed_count_++] = horizon;
    for (Index i = 0; i < model.breakpoint_count; ++i) fix(model.breakpoints[i] - model.t0);
  }

  /// Offsets must increase from 0 to the horizon.
  void wish(T offset, T length) { wishes_[wish_count_++] = {offset, std::max(length, rounding_), 0}; }

  /// Puts a node here, unless one is already as good as here.
  [[gnu::noinline]] void fix(T offset) {
    T* place = std::upper_bound(fixed_.data(), fixed_.data() + fixed_count_, offset);
    if (place == fixed_.data() || place == fixed_.data() + fixed_count_) return;
    if (offset - place[-1] <= rounding_ || *place - offset <= rounding_) return;
    std::copy_backward(place, fixed_.data() + fixed_count_, fixed_.data() + fixed_count_ + 1);
    *place = offset;
    ++fixed_count_;
  }

  /// Ends the wishes, and returns how many steps they need.
  [[gnu::noinline]] double count() {
    for (Index i = 1; i < wish_count_; ++i) limit_growth(wishes_[i], wishes_[i - 1]);
    for (Index i = wish_count_ - 2; i >= 0; --i) limit_growth(wishes_[i], wishes_[i + 1]);
    for (Index i = 1; i < wish_count_; ++i) {
      wishes_[i].steps = wishes_[i - 1].steps + steps_into(i - 1, wishes_[i].offset - wishes_[i - 1].offset);
    }
    double total = 0;
    for (Index j = 1; j < fixed_count_; ++j) total += steps_before(j);
    return total;
  }

  [[gnu::noinline]] void build(Mesh<T>& mesh, Index steps) {
    offsets_.resize(steps + 1);
    Index k = 0;
    Index i = 0;
    for (Index j = 1; j < fixed_count_; ++j) {
      const double from = steps_to(fixed_[j - 1]);
      const double span = steps_to(fixed_[j]) - from;
      offsets_[k++] = fixed_[j - 1];
      for (Index inner = 1; inner < Index(steps_before(j)); ++inner) {
        const double target = from + span * double(inner) / whole(span);
        while (i + 2 < wish_count_ && wishes_[i + 1].steps <= target) ++i;
        const double rest = target - wishes_[i].steps;
        const double distance = std::abs(slope(i)) < 1e-6 ? rest : std::expm1(slope(i) * rest) / slope(i);
        offsets_[k++] = wishes_[i].offset + T(distance) * wishes_[i].length;
      }
    }
    offsets_[k] = fixed_[fixed_count_ - 1];
    mesh.set_offsets(*model_, steps, [this](Index node) { return offsets_[node]; });
  }

 private:
  struct Wish {
    T offset, length;
    double steps;  // the integral of 1 / length up to here
  };

  static double whole(double steps) { return std::max(1.0, std::ceil(steps - 0.01)); }
  /// Between fixed nodes j - 1 and j.
  [[nodiscard]] double steps_before(Index j) const {
    return whole(steps_to(fixed_[j]) - steps_to(fixed_[j - 1]));
  }
  static void limit_growth(Wish& wish, const Wish& neighbour) {
    wish.length = std::min(wish.length, neighbour.length + std::abs(wish.offset - neighbour.offset));
  }
  [[nodiscard]] double slope(Index i) const {
    return double((wishes_[i + 1].length - wishes_[i].length) / (wishes_[i + 1].offset - wishes_[i].offset));
  }
  [[nodiscard]] double steps_into(Index i, T distance) const {
    const auto even = double(distance / wishes_[i].length);
    if (distance == wishes_[i + 1].offset - wishes_[i].offset && std::abs(slope(i)) >= 1e-6) {
      return std::log(double(wishes_[i + 1].length / wishes_[i].length)) / slope(i);
    }
    return std::abs(slope(i)) < 1e-6 ? even : std::log1p(slope(i) * even) / slope(i);
  }
  [[nodiscard]] double steps_to(T offset) const {
    const Wish* after = std::partition_point(wishes_.data() + 1, wishes_.data() + wish_count_ - 1,
                                             [offset](const Wish& wish) { return wish.offset <= offset; });
    const Index i = after - wishes_.data() - 1;
    return wishes_[i].steps + steps_into(i, offset - wishes_[i].offset);
  }

  const Model<T>* model_ = nullptr;
  Buffer<Wish> wishes_;
  Buffer<T> fixed_, offsets_;
  Index wish_count_ = 0, fixed_count_ = 0;
  T rounding_ = 0;
};

}  // namespace rklqr::detail
