#pragma once

#include <rklqr/autodiff/tape_sweep.hpp>
#include <rklqr/autodiff/traced.hpp>
#include <rklqr/functions/generic_function.hpp>
#include <rklqr/functions/plain_calls.hpp>
#include <rklqr/functions/replay.hpp>

namespace rklqr::detail {

/// Differentiates a generic callable of many variables. It is called at every point, for its stamp. A point
/// whose stamp has a program is replayed with others in its pack; any other is recorded and swept alone.
template <std::floating_point T>
class TapedDerivatives : public GenericFunction<T> {
 public:
  TapedDerivatives(Index states, Index second, bool controls, Index output_count)
      : GenericFunction<T>(states + second, controls ? second : 0, output_count), replay_(states) {
    tape_.inputs = this->inputs;
    tape_.outputs.resize(output_count);
    tape_.reserve(this->inputs + output_count + least_nodes);
  }

  bool adjust(const Adjustment<T>& adjustment) final {
    if (adjustment.kind == Adjustment<T>::stop_allocating) {
      tape_.reserve(growth * tape_.room());
      sweep_.reserve(tape_.room());
      at_points_.resize(parameters.seal() * most_rows);
      replay_.seal(tape_.room(), this->outputs * (1 + this->inputs) + triangle(this->inputs));
    }
    return GenericFunction<T>::adjust(adjustment);
  }

 protected:
  ~TapedDerivatives() = default;

  virtual Stamp stamp_at(const Evaluation<T>& request, Index point) = 0;
  /// Fills the tape, as far as it has room.
  virtual Stamp record_at(const Evaluation<T>& request, Index point, Tape<T>& tape) = 0;

  [[gnu::noinline]] void differentiate(const Evaluation<T>& request) {
    replay_.earn(request.rows * request.live);
    which_.resize(std::max(request.rows, most_rows));
    std::fill_n(which_.data(), request.rows, broadcast(T(Replay<T>::unknown)));
    at_points_.assign_zero(parameters.size() * request.rows);
    request.for_points([&](Index point) {
      const Index known = replay_.count() > 0 ? replay_.find(stamp_at(request, point)) : Replay<T>::unknown;
      scalars<T>(which_.data())[point] = T(known);
      if (known == Replay<T>::unknown) return serve_alone(request, point);
      for (Index i = 0; i < parameters.size(); ++i)
        scalars<T>(at_points_.data())[i * request.stride() + point] = parameters[i];
    });
    replay(request);
    parameters.admit();
  }

  Parameters<T> parameters;

 private:
  static constexpr Index least_nodes = 256, growth = 2;

  [[gnu::noinline]] void serve_alone(const Evaluation<T>& request, Index point) {
    Stamp stamp = record_at(request, point, tape_);
    while (!tape_.whole()) {
      tape_.reserve(growth * tape_.size());
      stamp = record_at(request, point, tape_);
    }
    parameters.compare();
    const Index stride = request.stride();
    const bool curved = request.derivatives == Derivatives::second;
    for (Index r = 0; r < this->outputs; ++r)
      scalars<T>(request.value)[r * stride + point] = tape_[tape_.outputs[r]].value;
    sweep_.run(tape_, {curved && request.weight != nullptr ? scalars<T>(request.weight) + point : nullptr,
                       scalars<T>(request.jacobian) + point,
                       curved ? scalars<T>(request.hessian) + point : nullptr, stride});
    if (replay_.find(stamp) != Replay<T>::unknown || !replay_.deserves_program(stamp)) return;
    replay(request);  // learning may forget the programs that earlier points are waiting for
    replay_.learn(tape_, stamp);
  }

  void replay(const Evaluation<T>& request) {
    for (Index expression = 0; expression < replay_.count(); ++expression)
      replay_.run(expression, request, which_.data(), at_points_.data(), this->inputs, this->outputs);
    std::fill_n(which_.data(), request.rows, broadcast(T(Replay<T>::unknown)));
  }

  Tape<T> tape_;
  TapeSweep<T> sweep_;
  Replay<T> replay_;
  Buffer<Pack<T>> at_points_;  // the parameters
  Buffer<Pack<T>> which_;      // the expression that each point waits for
};

template <std::floating_point T, Role R, class F, int Nx, int Nu, int Outputs>
class TapedFunction final : public TapedDerivatives<T> {
 public:
  TapedFunction(const F& function, Index states, Index controls, Index output_count)
      : TapedDerivatives<T>(states, controls, takes_control(R), output_count),
        plain_(function, states, controls, output_count),
        stamped_(states, controls, output_count),
        recorded_(states, controls, output_count) {
    for (Index v = 0; v < this->inputs; ++v)
      stamped_.input(v).stamp = recorded_.input(v).stamp = stamp_of_input(v);
  }

  bool may_vary(T first, T spacing, Index count, const T* z) override {
    return plain_.may_vary(*this, first, spacing, count, z);
  }

 private:
  void compute(const Evaluation<T>& request) override {
    if (request.derivatives == Derivatives::none) return plain_.values(*this, request);
    this->differentiate(request);
  }

  Stamp stamp_at(const Evaluation<T>& request, Index point) override {
    const typename Parameters<T>::Call call(this->parameters);
    stamped_.template run<R>(plain_.function, *this, request, point);
    return stamp_of_all(stamped_.out, 0);
  }

  Stamp record_at(const Evaluation<T>& request, Index point, Tape<T>& tape) override {
    const typename Tape<T>::Recording recording(tape);
    for (Index v = 0; v < this->inputs; ++v) {
      const T value = scalars<T>(request.z)[v * request.stride() + point];
      recorded_.input(v).where = {recording.number, tape.append({Operation::input, 0, 0, value, nullptr})};
    }
    const typename Parameters<T>::Call call(this->parameters, &tape, recording.number);
    recorded_.template run<R>(plain_.function, *this, request, point);
    for (Index r = 0; r < this->outputs; ++r)
      tape.outputs[r] = recorded_.out.data()[r].place_on(tape, recording.number);
    return stamp_of_all(recorded_.out, recording.number);
  }

  Stamp stamp_of_all(const auto& out, std::uint32_t recording) const {
    Stamp stamp = this->parameters.stamp();
    for (Index r = 0; r < out.size(); ++r)
      stamp = stamp_of(Operation::input, stamp, out.data()[r].stamp_in(recording));
    return stamp;
  }

  PlainCalls<T, R, F, Nx, Nu, Outputs> plain_;
  Arguments<Stamped<T>, Nx, Nu, Outputs> stamped_;
  Arguments<Recorded<T>, Nx, Nu, Outputs> recorded_;
};

}  // namespace rklqr::detail
