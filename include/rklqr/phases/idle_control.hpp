#pragma once

#include <optional>
#include <rklqr/model/model.hpp>
#include <rklqr/phases/chain_functions.hpp>
#include <rklqr/phases/widened_function.hpp>

namespace rklqr::detail {

/// Gives a model that has no control an idle one, since the sweep needs one. Unlike a ChainModel it can
/// follow the model's values without allocating.
template <std::floating_point T>
class IdleControl {
  using Widened = WidenedFunction<T>;
  static constexpr auto& on_path = Model<T>::on_path;

 public:
  explicit IdleControl(const Model<T>& own) {
    for (std::size_t i = 0; i < std::size(on_path); ++i) {
      Function<T>* inner = own.*on_path[i];
      if (inner != nullptr) functions_[i] = &widened_[i].emplace(*inner, work_, own.n + 1);
    }
    Buffer<typename CostWithIdleControls<T>::Idle> idle;
    idle.append({own.n, 0, 1});
    Function<T>*& cost = functions_[std::ranges::find(on_path, &Model<T>::running) - on_path];
    cost = &running_.emplace(*cost, std::move(idle));
  }
  IdleControl(const IdleControl&) = delete;
  IdleControl& operator=(const IdleControl&) = delete;

  /// To a fresh copy of that model.
  void add_to(Model<T>& model) const {
    model.m = 1;
    model.idle_control = true;
    model.u_min = &no_bounds[0];
    model.u_max = &no_bounds[1];
    model.u_ref = nullptr;
    for (std::size_t i = 0; i < std::size(on_path); ++i) model.*on_path[i] = functions_[i];
  }

 private:
  static constexpr T no_bounds[] = {-infinity<T>, infinity<T>};

  Buffer<Pack<T>> work_;
  std::optional<Widened> widened_[std::size(on_path)];
  std::optional<CostWithIdleControls<T>> running_;
  Function<T>* functions_[std::size(on_path)] = {};
};

}  // namespace rklqr::detail
