#pragma once

#include <rklqr/functions/function.hpp>
#include <rklqr/linalg/view.hpp>
#include <rklqr/model/clock.hpp>
#include <utility>

namespace rklqr::detail {

/// A user's function as one of the solver's variables and time: F(own, z) = rate f(time, some entries of z).
/// Its callable takes t as a plain number, so the derivatives by the clock's states hold differences.
template <std::floating_point T>
class WidenedFunction final : public Function<T> {
  using V = Pack<T>;

 public:
  /// An input of the user's function is scale z[variable] + shift, which rounding must not take beyond its
  /// bounds.
  struct Source {
    [[nodiscard]] bool is_plain() const { return variable >= 0 && scale == 1 && shift == 0; }
    [[nodiscard]] V map(V z) const {
      return lane_min(lane_max(scale * z + shift, broadcast(low)), broadcast(high));
    }

    Index variable;  // -1 if it is constant
    T scale = 1, shift = 0;
    T low = -infinity<T>, high = infinity<T>;
  };
  enum class Kind {
    rate,   // a quantity for each unit of time
    value,  // any other along the path
    at_end,
  };
  struct Timing {
    const Clock<T>* clock = nullptr;  // null if the solver's time is the true one
    Kind kind = Kind::value;
    Index states[2] = {-1, -1};  // s and y, if the clock reads them
    T least_stretch = 0;         // of the differences, so that they keep their digits as a phase vanishes
  };

  /// Outputs beyond the user's are zero. A model's functions share `work`, so that it stays in the cache.
  WidenedFunction(Function<T>& inner, Buffer<V>& work, Index input_count, Index output_count, Timing timing)
      : Function<T>(input_count, output_count), inner_(inner), timing_(timing), work_(work) {
    sources.resize(inner.inputs);
  }

  /// The same function of more variables, of which it reads the first.
  WidenedFunction(Function<T>& inner, Buffer<V>& work, Index input_count)
      : WidenedFunction(inner, work, input_count, inner.outputs, Timing{}) {
    for (Index v = 0; v < inner.inputs; ++v) sources[v] = {v};
  }

  [[gnu::noinline]] void evaluate(const Evaluation<T>& request) override {
    const bool slopes = request.derivatives != Derivatives::none;
    load(request);
    run(request, request.derivatives, now, 0);
    std::fill_n(request.value, this->outputs * rows_, V{});
    if (slopes) std::fill_n(request.jacobian, this->outputs * this->inputs * rows_, V{});
    if (request.derivatives == Derivatives::second)
      std::fill_n(request.hessian, triangle(this->inputs) * rows_, V{});
    scatter(request);
    if (slopes && std::max(timing_.states[0], timing_.states[1]) >= 0) {
      if (timing_.kind == Kind::rate) add_rate_slopes(request);
      if (sample_time(request)) add_time_slopes(request);
    }
    this->resized_to = std::max(this->resized_to, std::exchange(inner_.resized_to, -1));
  }

  /// The true times are evenly spaced too, unless there is a breakpoint among them.
  bool may_vary(T first, T spacing, Index count, const T* z) override {
    Buffer<T> own;
    own.resize(inner_.inputs);
    for (Index v = 0; v < inner_.inputs; ++v)
      own[v] = lane_of<T>(sources[v].map(broadcast(sources[v].variable < 0 ? 0 : z[sources[v].variable])), 0);
    const Clock<T>* clock = timing_.clock;
    if (clock == nullptr) return inner_.may_vary(first, spacing, count, own.data());
    const auto state = [&](Index a) { return timing_.states[a] < 0 ? 0 : z[timing_.states[a]]; };
    return clock->is_pinned() ||
           inner_.may_vary(clock->time(first).at(state(0), state(1)),
                           clock->rate(first).at(state(0), state(1)) * spacing, count, own.data());
  }
  bool adjust(const Adjustment<T>& adjustment) override {
    if (adjustment.kind == Adjustment<T>::stop_allocating) work_.resize(packs_per_row() * most_rows);
    return inner_.adjust({adjustment.kind, u_min, u_max});
  }
  [[nodiscard]] T noise() const override { return inner_.noise(); }
  [[nodiscard]] bool needs_audit() const override { return inner_.needs_audit(); }

  Buffer<Source> sources;
  const T* u_min = nullptr;  // of the user's controls
  const T* u_max = nullptr;

 private:
  /// The user's function is evaluated at the true time, and at these distances from it.
  enum Moment : Index { now, later, earlier, much_later, much_earlier, moments };
  /// The slopes of the time and of the rate are by s, and then by y.
  enum Part : Index {
    time,
    shifted,
    rate,
    distance,
    time_slopes,
    rate_slopes = time_slopes + 2,
    parts = rate_slopes + 2
  };

  /// Of the time that the clock's states move: fourth-order differences then serve for hundreds of periods.
  static constexpr T difference = epsilon_power<T, 3, 10>;

  V* part(Index which) { return work_.data() + which * rows_; }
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

  [[nodiscard]] Index packs_per_row() const {
    return parts + inner_.inputs + triangle(inner_.inputs) + moments * inner_.outputs * (1 + inner_.inputs);
  }

  void load(const Evaluation<T>& request) {
    rows_ = request.rows;
    work_.resize(packs_per_row() * rows_);
    for (Index v = 0; v < inner_.inputs; ++v) {
      const Source& source = sources[v];
      for (Index i = 0; i < rows_; ++i) {
        const V z = source.variable < 0 ? V{} : request.z[source.variable * rows_ + i];
        point()(v, i) = source.is_plain() ? z : source.map(z);
      }
    }
    std::copy_n(request.t, rows_, part(time));
    std::fill_n(part(rate), rows_, broadcast<T>(1));
    std::fill_n(part(distance), rows_, V{});
    for (Index i = 0; timing_.clock != nullptr && i < rows_; ++i) read_clock(request, i);
  }

  void read_clock(const Evaluation<T>& request, Index i) {
    const Clock<T>& clock = *timing_.clock;
    const auto live = first_lanes<T>(request.live) > 0;
    const V own =
        live && broadcast(T(timing_.kind != Kind::at_end)) > 0 ? request.t[i] : broadcast(clock.end);
    const auto state = [&](Index a) {
      return timing_.states[a] < 0 ? V{} : live ? request.z[timing_.states[a] * rows_ + i] : V{};
    };
    const auto true_time = clock.time(own);
    const V t = part(time)[i] = true_time.at(state(0), state(1));
    part(time_slopes)[i] = true_time.by_start;
    part(time_slopes + 1)[i] = true_time.by_stretch;
    const V moved = true_time.by_start * clock.setting.duration +
                    true_time.by_stretch * lane_max(state(1), broadcast(timing_.least_stretch));
    part(distance)[i] =
        live ? (t + lane_max(difference * moved, moved > 0 ? 4 * epsilon<T> * lane_abs(t) : V{})) - t : V{};
    const auto speed =
        timing_.kind == Kind::rate ? clock.rate(own) : decltype(clock.rate(own)){V{} + 1, V{}, V{}};
    part(rate)[i] = speed.at(state(0), state(1));
    part(rate_slopes)[i] = speed.by_start;
    part(rate_slopes + 1)[i] = speed.by_stretch;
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
    const auto put = [rows, factor = part(rate)](T scale, const V* from, V* to) {
      for (Index i = 0; i < rows; ++i) to[i] = scale * factor[i] * from[i];
    };
    for (Index r = 0; r < inner_.outputs; ++r) put(1, values(now).row(r), request.value + r * rows);
    for (Index v = 0; request.derivatives != Derivatives::none && v < inner_.inputs; ++v) {
      const Source& source = sources[v];
      if (source.variable < 0) continue;
      for (Index r = 0; r < inner_.outputs; ++r)
        put(source.scale, jacobian(now, r).row(v),
            request.jacobian + (r * this->inputs + source.variable) * rows);
      for (Index g = 0; request.derivatives == Derivatives::second && g <= v; ++g) {
        if (sources[g].variable >= 0)
          put(source.scale * sources[g].scale, &hessian()(v, g, 0),
              request.hessian + packed(source.variable, sources[g].variable) * rows);
      }
    }
  }

  // The time t and the rate q are linear in the clock's states a and b, so
  //   F_a = q_a f + q t_a f_t,    F_az = q_a f_z + q t_a f_tz,
  //   F_ab = (q_a t_b + q_b t_a) f_t + q t_a t_b f_tt.

  /// Adds factor f to F_a, and factor slope(v) to F_az, for output r at point i.
  void add_slopes(const Evaluation<T>& request, Index a, Index r, Index i, V factor, V f, const auto& slope) {
    const Index state = timing_.states[a];
    request.jacobian[(r * this->inputs + state) * rows_ + i] += factor * f;
    if (request.derivatives != Derivatives::second) return;
    factor *= request.weights_in(r, i);
    for (Index v = 0; v < inner_.inputs; ++v)
      request.hessian[packed(state, sources[v].variable) * rows_ + i] += factor * sources[v].scale * slope(v);
  }

  void add_rate_slopes(const Evaluation<T>& request) {
    for (const Index a : {0, 1}) {
      for (Index r = 0; r < inner_.outputs && timing_.states[a] >= 0; ++r) {
        for (Index i = 0; i < rows_; ++i)
          add_slopes(request, a, r, i, part(rate_slopes + a)[i], values(now)(r, i),
                     [&](Index v) { return jacobian(now, r)(v, i); });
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

  [[gnu::noinline]] void add_time_slopes(const Evaluation<T>& request) {
    for (Index i = 0; i < rows_; ++i) {
      const V per_distance = part(distance)[i] > 0 ? 1 / part(distance)[i] : V{};
      for (Index r = 0; r < inner_.outputs; ++r) {
        const auto f = [&](Moment moment) { return values(moment)(r, i); };
        const V f_t = per_distance * (8 * (f(later) - f(earlier)) - (f(much_later) - f(much_earlier))) / 12;
        const V f_tt = per_distance * per_distance * (f(much_later) + f(much_earlier) - 2 * f(now)) / 4;
        const auto f_tz = [&](Index v) {
          return per_distance * (jacobian(later, r)(v, i) - jacobian(earlier, r)(v, i)) / 2;
        };
        for (const Index a : {0, 1}) {
          if (timing_.states[a] < 0) continue;
          add_slopes(request, a, r, i, part(rate)[i] * part(time_slopes + a)[i], f_t, f_tz);
          if (request.derivatives == Derivatives::second) add_clock_curvature(request, a, r, i, f_t, f_tt);
        }
      }
    }
  }

  void add_clock_curvature(const Evaluation<T>& request, Index a, Index r, Index i, V f_t, V f_tt) {
    const auto t = [&](Index by) { return part(time_slopes + by)[i]; };
    const auto q = [&](Index by) { return part(rate_slopes + by)[i]; };
    for (Index b = 0; b <= a; ++b) {
      if (timing_.states[b] < 0) continue;
      request.hessian[packed(timing_.states[a], timing_.states[b]) * rows_ + i] +=
          request.weights_in(r, i) * ((q(a) * t(b) + q(b) * t(a)) * f_t + part(rate)[i] * t(a) * t(b) * f_tt);
    }
  }

  Function<T>& inner_;
  const Timing timing_;
  Buffer<V>& work_;
  Index rows_ = 0;
};

}  // namespace rklqr::detail
