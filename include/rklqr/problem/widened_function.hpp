#pragma once

#include <rklqr/linalg/view.hpp>
#include <rklqr/problem/clock.hpp>
#include <rklqr/problem/function.hpp>

namespace rklqr::detail {

/// A user's function of the solver's variables and time: F(own, z) = rate f(time, some entries of z).
/// Its callable takes t as a plain number, so the derivatives by the clock's state y are differences.
template <std::floating_point T>
class WidenedFunction final : public Function<T> {
  using V = Pack<T>;

 public:
  /// Where an input of the user's function comes from.
  struct Source {
    Index variable;  // -1 for a constant
    T constant;
  };
  struct Timing {
    const Clock<T>* clock = nullptr;  // null if the function has no time, or that is fixed
    Index state = -1;                 // y
    bool is_rate = false;             // it is a quantity per unit of time
  };

  /// Outputs beyond the user's are zero.
  WidenedFunction(Function<T>& inner, Index input_count, Index output_count, Timing timing)
      : Function<T>(input_count, output_count), inner_(inner), timing_(timing) {
    sources.resize(inner.inputs);
  }

  [[gnu::noinline]] void evaluate(const Evaluation<T>& request) override {
    const bool slopes = request.derivatives != Derivatives::none;
    const bool curved = request.derivatives == Derivatives::second;
    load(request);
    run(request, request.derivatives, now, 0);
    std::fill_n(request.value, this->outputs * rows_, V{});
    if (slopes) std::fill_n(request.jacobian, this->outputs * this->inputs * rows_, V{});
    if (curved) std::fill_n(request.hessian, triangle(this->inputs) * rows_, V{});
    scatter(request);
    if (slopes && timing_.clock != nullptr) differentiate_by_clock(request);
    this->resized_to = std::max(this->resized_to, std::exchange(inner_.resized_to, -1));
  }

  /// The true times are evenly spaced too, unless there is a breakpoint among them.
  bool may_vary(T first, T spacing, Index count, const T* z) override {
    const Clock<T>* clock = timing_.clock;
    if (clock != nullptr && !clock->stretches(first)) return true;
    Buffer<T> own;
    own.resize(inner_.inputs);
    for (Index v = 0; v < inner_.inputs; ++v)
      own[v] = sources[v].variable < 0 ? sources[v].constant : z[sources[v].variable];
    if (clock == nullptr) return inner_.may_vary(first, spacing, count, own.data());
    const T y = z[timing_.state];
    return inner_.may_vary(clock->time(first, y), clock->rate(first, y) * spacing, count, own.data());
  }
  bool adjust(const Adjustment<T>& adjustment) override { return inner_.adjust(adjustment); }
  [[nodiscard]] T noise() const override { return inner_.noise(); }
  [[nodiscard]] bool needs_audit() const override { return inner_.needs_audit(); }

  Buffer<Source> sources;

 private:
  /// The user's function is evaluated at the true time, and at these distances from it.
  enum Moment : Index { now, later, earlier, much_later, much_earlier, moments };
  enum Part : Index { time, shifted, rate, stretch, elapsed, distance, parts };

  /// Of the time since the anchor: fourth-order differences then serve for hundreds of periods.
  static constexpr T difference = epsilon_power<T, 3, 10>;

  V* part(Part which) { return work_.data() + which * rows_; }
  View<V> point() { return {part(parts), inner_.inputs, rows_}; }
  StageHessians<V> hessian() { return {point().row(inner_.inputs), rows_}; }
  View<V> values(Moment moment) {
    return {
        hessian().data + (triangle(inner_.inputs) + moment * inner_.outputs * (1 + inner_.inputs)) * rows_,
        inner_.outputs, rows_};
  }
  View<V> jacobian(Moment moment, Index r) {
    return {values(moment).row(inner_.outputs + r * inner_.inputs), inner_.inputs, rows_};
  }

  void load(const Evaluation<T>& request) {
    rows_ = request.rows;
    work_.resize(
        (parts + inner_.inputs + triangle(inner_.inputs) + moments * inner_.outputs * (1 + inner_.inputs)) *
        rows_);
    for (Index v = 0; v < inner_.inputs; ++v) {
      for (Index i = 0; i < rows_; ++i)
        point()(v, i) = sources[v].variable < 0 ? broadcast(sources[v].constant)
                                                : request.z[sources[v].variable * rows_ + i];
    }
    std::copy_n(request.t, rows_, part(time));
    std::fill_n(part(rate), rows_, broadcast<T>(1));
    std::fill_n(part(distance), rows_, broadcast<T>(1));
    const auto live = first_lanes<T>(request.live) > 0;
    for (Index i = 0; timing_.clock != nullptr && i < rows_; ++i) {
      const Clock<T>& clock = *timing_.clock;
      const V own = request.t[i];
      const V y = live ? request.z[timing_.state * rows_ + i] : V{} + 1;
      const V t = part(time)[i] = clock.time(own, y);
      part(elapsed)[i] = live ? clock.elapsed(own, V{} + 1) : V{};
      if (timing_.is_rate) part(rate)[i] = clock.rate(own, y);
      part(stretch)[i] = clock.stretches(own) ? T(timing_.is_rate) / y : V{};
      part(distance)[i] = (t + difference * clock.elapsed(own, y)) - t;
    }
  }

  void run(const Evaluation<T>& request, Derivatives derivatives, Moment moment, T shift) {
    for (Index i = 0; i < rows_; ++i) part(shifted)[i] = part(time)[i] + shift * part(distance)[i];
    if (request.live < lanes<T>) {  // the user's function leaves the spare lanes alone
      std::fill_n(values(moment).data,
                  inner_.outputs * (derivatives == Derivatives::none ? 1 : 1 + inner_.inputs) * rows_, V{});
      if (derivatives == Derivatives::second)
        std::fill_n(hessian().data, triangle(inner_.inputs) * rows_, V{});
    }
    inner_.evaluate({rows_, request.live, derivatives, part(shifted), point().data, request.weight,
                     values(moment).data, jacobian(moment, 0).data, hessian().data, request.unset_output});
  }

  void scatter(const Evaluation<T>& request) {
    const Index rows = rows_;
    const auto put = [rows, factor = part(rate)](const V* from, V* to) {
      for (Index i = 0; i < rows; ++i) to[i] = factor[i] * from[i];
    };
    for (Index r = 0; r < inner_.outputs; ++r) put(values(now).row(r), request.value + r * rows);
    for (Index v = 0; request.derivatives != Derivatives::none && v < inner_.inputs; ++v) {
      const Index own = sources[v].variable;
      if (own < 0) continue;
      for (Index r = 0; r < inner_.outputs; ++r)
        put(jacobian(now, r).row(v), request.jacobian + (r * this->inputs + own) * rows);
      for (Index g = 0; request.derivatives == Derivatives::second && g <= v; ++g) {
        if (sources[g].variable >= 0)
          put(&hessian()(v, g, 0), request.hessian + packed(own, sources[g].variable) * rows);
      }
    }
  }

  /// Returns whether the values change with time, and if so evaluates the other moments.
  bool sample_time(const Evaluation<T>& request) {
    run(request, Derivatives::none, much_later, 2);
    const T* first = scalars<T>(values(now).data);
    if (std::equal(first, first + inner_.outputs * request.stride(), scalars<T>(values(much_later).data)))
      return false;
    const Derivatives nearby =
        request.derivatives == Derivatives::second ? Derivatives::first : Derivatives::none;
    run(request, nearby, later, 1);
    run(request, nearby, earlier, -1);
    run(request, Derivatives::none, much_earlier, -2);
    return true;
  }

  /// With a = dt/dy in `elapsed`, and s = (d rate/dy) / rate in `stretch`:
  ///   F_y = rate (s f + a f_t),    F_yz = rate (s f_z + a f_tz),    F_yy = rate (2 s a f_t + a^2 f_tt).
  void differentiate_by_clock(const Evaluation<T>& request) {
    const Index y = timing_.state;
    const StageHessians<V> out{request.hessian, rows_};
    // The terms in s, from what `scatter` has left.
    for (Index r = 0; r < inner_.outputs && timing_.is_rate; ++r) {
      V* const row = request.jacobian + r * this->inputs * rows_;
      for (Index i = 0; i < rows_; ++i) row[y * rows_ + i] = part(stretch)[i] * request.value[r * rows_ + i];
      for (Index v = 0; request.derivatives == Derivatives::second && v < inner_.inputs; ++v) {
        const Index own = sources[v].variable;
        V* const mixed = &out(y, own, 0);
        for (Index i = 0; i < rows_; ++i)
          mixed[i] += request.weights_in(r, i) * part(stretch)[i] * row[own * rows_ + i];
      }
    }
    if (sample_time(request)) add_time_slopes(request);
  }

  /// The terms in a.
  [[gnu::noinline]] void add_time_slopes(const Evaluation<T>& request) {
    const Index y = timing_.state;
    const StageHessians<V> out{request.hessian, rows_};
    for (Index i = 0; i < rows_; ++i) {
      const V per_distance = part(distance)[i] > 0 ? part(elapsed)[i] / part(distance)[i] : V{};
      for (Index r = 0; r < inner_.outputs; ++r) {
        const auto f = [&](Moment moment) { return values(moment)(r, i); };
        const V by_time =
            per_distance * (8 * (f(later) - f(earlier)) - (f(much_later) - f(much_earlier))) / 12;
        request.jacobian[(r * this->inputs + y) * rows_ + i] += part(rate)[i] * by_time;
        if (request.derivatives != Derivatives::second) continue;
        const V factor = part(rate)[i] * request.weights_in(r, i);
        out(y, y, i) +=
            factor * (2 * part(stretch)[i] * by_time +
                      per_distance * per_distance * (f(much_later) + f(much_earlier) - 2 * f(now)) / 4);
        for (Index v = 0; v < inner_.inputs; ++v)
          out(y, sources[v].variable, i) +=
              factor * per_distance * (jacobian(later, r)(v, i) - jacobian(earlier, r)(v, i)) / 2;
      }
    }
  }

  Function<T>& inner_;
  const Timing timing_;
  Index rows_ = 0;
  Buffer<V> work_;
};

}  // namespace rklqr::detail
