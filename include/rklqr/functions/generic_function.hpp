#pragma once

#include <rklqr/functions/function.hpp>
#include <rklqr/linalg/view.hpp>

namespace rklqr::detail {

/// A user's generic callable. Automatic derivatives are those of the branch taken, and of each operation
/// alone. So they are wrong on a shortcut such as `if (angle == 0) return 0`, and NaN for `v.norm() * v` at
/// 0. There this takes the limit of the derivatives from both sides, if it exists.
template <std::floating_point T>
class GenericFunction : public Function<T> {
  using V = Pack<T>;

 public:
  /// The last `controls` inputs are u.
  GenericFunction(Index input_count, Index controls, Index output_count)
      : Function<T>(input_count, output_count), first_control_(input_count - controls) {}

  void evaluate(const Evaluation<T>& request) final {
    compute(request);
    if (request.derivatives == Derivatives::none) return;
    const V sum = first_lanes<T>(request.live) > 0 ? sum_of_all_derivatives(request) : V{};
    if (!suspect() && std::isfinite(sum_of<T>(sum))) return;
    for (Index row = 0; row < request.rows; ++row) mend(request, row);
  }

  bool adjust(const Adjustment<T>& adjustment) override {
    if (adjustment.kind == Adjustment<T>::stop_allocating) nearby_.resize(packs_nearby());
    if (adjustment.kind != Adjustment<T>::look_around || suspect()) return false;
    bounds_ = adjustment;
    return true;
  }
  [[nodiscard]] bool needs_audit() const final { return true; }

 protected:
  ~GenericFunction() = default;
  virtual void compute(const Evaluation<T>& request) = 0;

 private:
  /// Two points on each side: the nearer is `side`, and the other `side + sides`, twice as far.
  static constexpr Index sides = 2, points = 4;
  /// Relative. It balances the error of extrapolating with the rounding of second derivatives so near a
  /// singular formula.
  static constexpr T distance = epsilon_power<T, 1, 3>;
  /// Two sides agree if they differ by less than this share of their size.
  static constexpr T agreement = T(1e-3);
  /// The slopes must explain the change of the value to within this share, or they miss a narrow feature.
  static constexpr T unexplained = T(0.25);
  /// A slope that halving the distance cuts to this share tends to 0, as that of |x|^1.5 does.
  static constexpr T vanishing = T(0.75);

  [[nodiscard]] bool suspect() const { return bounds_.u_min != nullptr; }

  /// Visits the blocks of derivatives that must be finite. Dynamics can do without their second ones.
  void for_needed_derivatives(const Evaluation<T>& request, const auto& visit) const {
    visit(View<const V>{request.jacobian, this->outputs * this->inputs, request.rows});
    if (this->outputs != 1 || request.derivatives != Derivatives::second) return;
    const Index first = triangle(request.first_curvature);
    visit(
        View<const V>{request.hessian + first * request.rows, triangle(this->inputs) - first, request.rows});
  }
  V sum_of_all_derivatives(const Evaluation<T>& request) const {
    V sum{};
    for_needed_derivatives(
        request, [&sum](View<const V> block) { sum += sum_of_packs(block.data, block.rows * block.cols); });
    return sum;
  }
  V sum_of_derivatives(const Evaluation<T>& request, Index row) const {
    V sum{};
    for_needed_derivatives(request, [&](View<const V> block) {
      for (Index j = 0; j < block.rows; ++j) sum += block(j, row);
    });
    return sum;
  }

  [[nodiscard]] Index packs_nearby() const {
    return (1 + this->inputs + this->outputs * (2 + this->inputs) + triangle(this->inputs)) * points;
  }

  [[gnu::cold]] void mend(const Evaluation<T>& request, Index row) {
    const V derivatives = sum_of_derivatives(request, row);
    const auto needs_mending = [&](Index point) {
      T values = 0;
      for (Index r = 0; r < this->outputs; ++r) values += at(request, request.value, r, point);
      return std::isfinite(values) && (suspect() || !std::isfinite(lane_of<T>(derivatives, point)));
    };
    Index lane = 0;
    while (lane < request.live && !needs_mending(row * lanes<T> + lane)) ++lane;
    if (lane == request.live) return;
    const Evaluation<T> near_request = look_around(request, row);
    for (; lane < request.live; ++lane) {
      const Site site{request, near_request, row * lanes<T> + lane, lane};
      if (!needs_mending(site.point)) continue;
      bool smooth = true;
      for (Index r = 0; r < this->outputs; ++r) smooth = mend_slopes(site, r) && smooth;
      if (smooth && request.derivatives == Derivatives::second) mend_curvature(site);
    }
  }

  /// Evaluates the points around those of a row, in no special direction and within the controls' bounds.
  Evaluation<T> look_around(const Evaluation<T>& request, Index row) {
    nearby_.assign_zero(packs_nearby());
    const View<V> table{nearby_.data(), nearby_.size() / points, points};
    const View<V> z = table.block(1, 0, this->inputs, points);
    const View<V> weights = table.block(1 + this->inputs, 0, this->outputs, points);
    std::fill_n(table.row(0), points, request.t[row]);
    for (Index v = 0; v < this->inputs; ++v) {
      const V centre = request.z[v * request.rows + row];
      const V move = distance * irregular<T>(v) * lane_max(lane_abs(centre), broadcast<T>(1));
      const bool bounded = suspect() && v >= first_control_;
      const T low = bounded ? bounds_.u_min[v - first_control_] : -infinity<T>;
      const T high = bounded ? bounds_.u_max[v - first_control_] : infinity<T>;
      for (Index side = 0; side < sides; ++side) {
        const V own = turned_inwards(side == 0 ? move : -move, centre, low, high);
        z(v, side) = centre + own;
        z(v, side + sides) = centre + 2 * own;
      }
    }
    for (Index r = 0; r < this->outputs; ++r) {
      const bool weighted = request.weight != nullptr && request.derivatives == Derivatives::second;
      std::fill_n(weights.row(r), points,
                  weighted ? request.weight[r * request.rows + row] : broadcast<T>(1));
    }
    V* values = weights.row(this->outputs);
    V* jacobian = values + this->outputs * points;
    const Evaluation<T> near_request{points,
                                     request.live,
                                     request.derivatives,
                                     table.data,
                                     z.data,
                                     weights.data,
                                     values,
                                     jacobian,
                                     jacobian + this->outputs * this->inputs * points,
                                     request.unset_output};
    compute(near_request);
    return near_request;
  }

  static T& at(const Evaluation<T>& request, V* array, Index entry, Index point) {
    return scalars<T>(array)[entry * request.stride() + point];
  }

  /// One point of a request, with those around it.
  struct Site {
    const Evaluation<T>&centre, &nearby;
    Index point, lane;

    T& own(V* Evaluation<T>::* array, Index entry) const { return at(centre, centre.*array, entry, point); }
    T around(V* Evaluation<T>::* array, Index entry, Index which) const {
      return at(nearby, nearby.*array, entry, which * lanes<T> + lane);
    }
    [[nodiscard]] T move(Index v, Index side) const {
      return lane_of<T>(nearby.z[v * points + side], lane) -
             scalars<T>(centre.z)[v * centre.stride() + point];
    }
    /// Of a slope, from one side.
    [[nodiscard]] T limit(Index entry, Index side) const {
      const T nearer = around(&Evaluation<T>::jacobian, entry, side);
      const T farther = around(&Evaluation<T>::jacobian, entry, side + sides);
      return std::abs(nearer) <= vanishing * std::abs(farther) &&
                     !std::isfinite(own(&Evaluation<T>::jacobian, entry))
                 ? 0
                 : 2 * nearer - farther;
    }
  };

  /// Returns whether all the slopes of output r have limits.
  bool mend_slopes(const Site& site, Index r) const {
    constexpr auto jacobian = &Evaluation<T>::jacobian;
    const T value = site.own(&Evaluation<T>::value, r);
    T terms = 0;
    T miss = 0;
    for (Index side = 0; side < sides; ++side) {
      T rise = site.around(&Evaluation<T>::value, r, side) - value;
      for (Index v = 0, entry = r * this->inputs; v < this->inputs; ++v, ++entry) {
        rise -= (site.limit(entry, side) + site.around(jacobian, entry, side)) / 2 * site.move(v, side);
        terms += std::abs(site.around(jacobian, entry, side) * site.move(v, side));
      }
      miss += std::abs(rise);
    }
    if (!(miss <= unexplained * terms + root_epsilon<T> * distance * std::abs(value))) return false;
    bool smooth = true;
    for (Index v = 0, entry = r * this->inputs; v < this->inputs; ++v, ++entry) {
      T size = 0;
      T variation = site.move(v, 0) == 0 ? 0 : root_epsilon<T> * terms / std::abs(site.move(v, 0));
      const T rounding = variation;
      for (Index side = 0; side < sides; ++side) {
        size += std::abs(site.around(jacobian, entry, side));
        variation +=
            std::abs(site.around(jacobian, entry, side) - site.around(jacobian, entry, side + sides));
      }
      const T limit = (site.limit(entry, 0) + site.limit(entry, 1)) / 2;
      const bool exists =
          std::abs(site.limit(entry, 0) - site.limit(entry, 1)) <= agreement * size + rounding;
      if (exists && !(std::abs(site.own(jacobian, entry) - limit) <= variation))
        site.own(jacobian, entry) = std::abs(limit) <= agreement * size ? 0 : limit;
      smooth = smooth && exists;
    }
    return smooth;
  }

  /// The mean of the sides replaces an entry that is not among them, unless they grow towards it.
  void mend_curvature(const Site& site) const {
    constexpr auto hessian = &Evaluation<T>::hessian;
    for (Index entry = triangle(site.centre.first_curvature); entry < triangle(this->inputs); ++entry) {
      const T first = site.around(hessian, entry, 0);
      const T second = site.around(hessian, entry, 1);
      const T mean = (first + second) / 2;
      const T spread = std::abs(first - second);
      const T farther = site.around(hessian, entry, sides);
      const bool level = std::abs(first - farther) <= agreement * std::abs(first);
      const bool grows =
          !level && std::abs(farther) < std::abs(first) && spread <= agreement * std::abs(mean);
      if (std::isfinite(mean) && !grows &&
          !(std::abs(site.own(hessian, entry) - mean) <= spread + agreement * std::abs(mean)))
        site.own(hessian, entry) = std::abs(mean) <= agreement * spread ? 0 : mean;
    }
  }

  const Index first_control_;
  Adjustment<T> bounds_{};
  Buffer<V> nearby_;
};

}  // namespace rklqr::detail
