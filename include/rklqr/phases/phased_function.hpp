#pragma once

#include <rklqr/model/model.hpp>
#include <utility>
#include <vector>

namespace rklqr::detail {

/// One function of the solver's time that is each phase's own within that phase.
template <std::floating_point T>
class PhasedFunction final : public Function<T> {
  using V = Pack<T>;

 public:
  struct Part {
    Function<T>* function = nullptr;
    Buffer<Index> slots{};  // where its outputs go; empty for the first ones, in order
  };

  /// An output that a phase does not fill is `rest` there.
  PhasedFunction(const Model<T>& model, std::vector<Part> parts, Index input_count, Index output_count,
                 T rest)
      : Function<T>(input_count, output_count), model_(model), parts_(std::move(parts)), rest_(rest) {}

  [[gnu::noinline]] void evaluate(const Evaluation<T>& request) override {
    phases_.resize(request.stride());
    Index first = model_.ends();
    Index last = 0;
    request.for_points([&](Index point) {
      const Index j = phases_[point] = find_phase(scalars<T>(request.t)[point]);
      first = std::min(first, j);
      last = std::max(last, j);
    });
    const Part& part = parts_[std::size_t(first)];
    const bool direct = first == last && part.function != nullptr && part.slots.size() == 0;
    fill_rest(request, direct ? part.function->outputs : 0);
    if (direct) return call(*part.function, request);
    if (request.derivatives == Derivatives::second)
      std::fill_n(request.hessian, triangle(this->inputs) * request.rows, V{});
    for (Index j = first; j <= last; ++j) evaluate_part(request, j);
  }

  bool may_vary(T /*first*/, T spacing, Index /*count*/, const T* /*z*/) override {
    // Each phase is looked at near its own guess, where a product with a state or control need not vanish.
    constexpr T distance = T(0.1);
    Buffer<T> z;
    z.resize(this->inputs);
    for (Index j = 0; j < model_.ends(); ++j) {
      Function<T>* function = parts_[std::size_t(j)].function;
      const Clock<T>& clock = model_.phase(j).clock;
      const auto count = Index((clock.end - clock.begin) / spacing) + 2;
      const T own_spacing = (clock.end - clock.begin) / T(count);
      for (Index v = 0; v < z.size(); ++v) z[v] = model_.near_start(v, distance, j);
      if (function != nullptr &&
          function->may_vary(clock.begin + own_spacing / 2, own_spacing, count, z.data()))
        return true;
    }
    return false;
  }
  bool adjust(const Adjustment<T>& adjustment) override {
    bool changed = false;
    for (Part& part : parts_)
      changed = (part.function != nullptr && part.function->adjust(adjustment)) || changed;
    return changed;
  }
  [[nodiscard]] T noise() const override {
    T most = 0;
    for (const Part& part : parts_)
      most = std::max(most, part.function != nullptr ? part.function->noise() : 0);
    return most;
  }
  [[nodiscard]] bool needs_audit() const override {
    return std::any_of(parts_.begin(), parts_.end(), [](const Part& part) {
      return part.function != nullptr && part.function->needs_audit();
    });
  }

 private:
  /// A point is mostly in the last one's phase or the next, which spares a long chain the search.
  Index find_phase(T t) {
    const auto holds = [&](Index j) {
      return j < model_.ends() && t < model_.phase(j).clock.end &&
             (j == 0 || model_.phase(j - 1).clock.end <= t);
    };
    if (!holds(recent_)) recent_ = holds(recent_ + 1) ? recent_ + 1 : model_.phase_at(t);
    return recent_;
  }

  void call(Function<T>& function, const Evaluation<T>& request) {
    function.evaluate(request);
    this->resized_to = std::max(this->resized_to, std::exchange(function.resized_to, -1));
  }

  /// The outputs from this one on.
  void fill_rest(const Evaluation<T>& request, Index first) {
    const Index count = (this->outputs - first) * request.rows;
    std::fill_n(request.value + first * request.rows, count, rest_ * first_lanes<T>(request.live));
    if (request.derivatives != Derivatives::none)
      std::fill_n(request.jacobian + first * this->inputs * request.rows, count * this->inputs, V{});
  }

  /// Gathers the points of phase j into a request of their own, and scatters its results.
  void evaluate_part(const Evaluation<T>& request, Index j) {
    const Part& part = parts_[std::size_t(j)];
    points_.resize(0);
    request.for_points([&](Index point) {
      if (phases_[point] == j) points_.append(point);
    });
    if (part.function == nullptr || points_.size() == 0) return;
    const Index count = part.function->outputs;
    const Index rows = (points_.size() + lanes<T> - 1) / lanes<T>;
    work_.resize((1 + this->inputs + count * (2 + this->inputs) + triangle(this->inputs)) * rows);
    V* const z = work_.data() + rows;
    V* const weight = z + this->inputs * rows;
    V* const value = weight + count * rows;
    V* const jacobian = value + count * rows;
    V* const hessian = jacobian + count * this->inputs * rows;
    const bool curved = request.derivatives == Derivatives::second;
    const bool weighted = curved && request.weight != nullptr;
    const auto slot = [&part](Index r) { return part.slots.size() > 0 ? part.slots[r] : r; };
    gather(request.t, request.rows, 1, work_.data(), rows);
    gather(request.z, request.rows, this->inputs, z, rows);
    for (Index r = 0; r < count && weighted; ++r)
      gather(request.weight + slot(r) * request.rows, request.rows, 1, weight + r * rows, rows);
    call(*part.function, {rows, std::min(points_.size(), lanes<T>), request.derivatives, work_.data(), z,
                          weighted ? weight : nullptr, value, jacobian, hessian, request.unset_output});
    for (Index r = 0; r < count; ++r) {
      scatter(value + r * rows, rows, 1, request.value + slot(r) * request.rows, request.rows);
      if (request.derivatives != Derivatives::none)
        scatter(jacobian + r * this->inputs * rows, rows, this->inputs,
                request.jacobian + slot(r) * this->inputs * request.rows, request.rows);
    }
    if (curved) scatter(hessian, rows, triangle(this->inputs), request.hessian, request.rows);
  }

  /// Spare lanes repeat the last point.
  void gather(const V* from, Index from_rows, Index entries, V* to, Index to_rows) const {
    for (Index entry = 0; entry < entries; ++entry) {
      for (Index i = 0; i < to_rows * lanes<T>; ++i)
        scalars<T>(to + entry * to_rows)[i] =
            scalars<T>(from + entry * from_rows)[points_[std::min(i, points_.size() - 1)]];
    }
  }
  void scatter(const V* from, Index from_rows, Index entries, V* to, Index to_rows) const {
    for (Index entry = 0; entry < entries; ++entry) {
      for (Index i = 0; i < points_.size(); ++i)
        scalars<T>(to + entry * to_rows)[points_[i]] = scalars<T>(from + entry * from_rows)[i];
    }
  }

  const Model<T>& model_;
  std::vector<Part> parts_;
  const T rest_;
  Index recent_ = 0;      // the last point's phase
  Buffer<Index> phases_;  // of each point of the request
  Buffer<Index> points_;  // those of one phase
  Buffer<V> work_;
};

}  // namespace rklqr::detail
