#pragma once

#include <rklqr/phases/chain.hpp>

namespace rklqr::detail {

/// The phases' guesses as one, in the solver's variables and time. A phase with no guess of its state holds
/// its x0.
template <std::floating_point T>
class ChainGuess {
 public:
  ChainGuess(const Model<T>& model, std::span<const Start<T>> guesses) : model_(model), guesses_(guesses) {
    values_.resize(2 * model.n + model.m);
  }

  /// It refers to this object.
  [[nodiscard]] Start<T> start() const {
    // The first iterate can read a lone phase's guess itself, and then gets its costates too.
    if (guesses_.size() == 1 && model_.phase(0).own->m > 0) return guesses_[0];
    bool states = false;
    bool controls = false;
    bool costates = true;
    for (const Start<T>& guess : guesses_) {
      states = states || guess.has_states();
      costates = costates && guess.has_costates();
      controls = controls || guess.control != nullptr;
    }
    return {.source = this,
            .state = states ? read_state : nullptr,
            .control = states || controls ? read_control : nullptr,
            .costate = costates ? read_costate : nullptr};
  }

  /// Gives an outcome the fault of a guess that has been refused.
  void explain(Outcome<T>& outcome) const {
    if (faulty_ < 0) return;
    outcome.end(Status::invalid_input) = fault_;
    outcome.phase = faulty_;
  }

 private:
  static Index read_state(const void* source, T t, T* out, Index room) {
    const auto& self = *static_cast<const ChainGuess*>(source);
    const Index j = self.model_.phase_at(t);
    std::copy_n(self.model_.x0_in(j), room, out);
    return self.read(j, t, true, out) ? room : -1;
  }

  static Index read_control(const void* source, T t, T* out, Index room) {
    const auto& self = *static_cast<const ChainGuess*>(source);
    const Index j = self.model_.phase_at(t);
    const Phase<T>& phase = self.model_.phase(j);
    T* own = self.values_.data() + phase.own->n;
    for (Index v = 0; v < phase.own->m; ++v) own[v] = phase.own->starting_control(v);
    if (!self.read(j, t, false, own)) return -1;
    for (Index slot = 0; slot < room; ++slot) {
      const Index v = phase.control_in_slot[slot];
      out[slot] = v < 0 ? phase.u0[slot] : phase.controls[v].in_slot(own[v]);
    }
    return room;
  }

  /// The state has been read before, so the earlier solution is sound.
  static Index read_costate(const void* source, T t, T* out, Index room) {
    const auto& self = *static_cast<const ChainGuess*>(source);
    const Index j = self.model_.phase_at(t);
    const Model<T>& own = *self.model_.phase(j).own;
    self.read(j, t, false, nullptr);
    std::fill_n(out, room, T(0));
    std::copy_n(self.values_.data() + own.size(), own.n, out);
    return room;
  }

  /// Phase j's own state or control, if it has a guess of that. Returns false if the guess is refused.
  bool read(Index j, T t, bool of_state, T* out) const {
    const Start<T>& guess = guesses_[std::size_t(j)];
    const Phase<T>& phase = model_.phase(j);
    const Model<T>& own = *phase.own;
    const T share = std::clamp<T>((t - phase.clock.begin) / (phase.clock.end - phase.clock.begin), 0, 1);
    const T time = std::lerp(own.t0, own.tf, share);
    const Index size = of_state ? own.n : own.m;
    const typename Start<T>::Reader reader = of_state ? guess.state : guess.control;
    bool sound = true;
    if (guess.earlier != nullptr) {
      sound = read_earlier(*guess.earlier, own, share);
      if (sound && of_state) std::copy_n(values_.data(), size, out);
    } else if (reader != nullptr && size > 0) {
      sound = read_checked(guess, reader, of_state ? "x" : "u", time, out, size, fault_);
    }
    if (!sound) faulty_ = j;
    return sound;
  }

  /// Leaves x, u and p in `values_`.
  bool read_earlier(const Result<T>& earlier, const Model<T>& own, T share) const {
    if (!check_earlier(earlier, own.n, own.m + Index(earlier.path.idle), fault_)) return false;
    T* x = values_.data();
    earlier.path.read(earlier.path.place_of_offset(share * earlier.path.mesh.horizon()), x, x + own.n,
                      x + own.size());
    return true;
  }

  const Model<T>& model_;
  const std::span<const Start<T>> guesses_;
  // A Start reads its source as a constant.
  mutable Buffer<T> values_;
  mutable Message fault_;
  mutable Index faulty_ = -1;
};

}  // namespace rklqr::detail
