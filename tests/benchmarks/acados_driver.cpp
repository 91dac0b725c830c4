#include "acados_driver.hpp"

#include <Eigen/Core>
#include <array>
#include <memory>
#include <numeric>
#include <string>

#include "acados_functions.hpp"
#include "acados_solver.hpp"
#include "models.hpp"

namespace bench {
namespace {

template <class Model>
class AcadosProblem {
 public:
  AcadosProblem(int points, int steps, int iterations)
      : h_(Model::tf / steps),
        functions_(points, h_),
        shape_{steps, nx, nu, nu + static_cast<int>(functions_.weighted_states().size()), points},
        solver_(shape_) {
    set_initial_state();
    set_dynamics();
    set_running_cost();
    set_terminal_cost();
    solver_.finish(iterations);
  }

  void solve() { solved_ = solver_.solve(); }

  std::vector<Sample> controls() const {
    if (!solved_) return {};
    std::vector<Sample> samples;
    if (shape_.collocation()) {
      for (int k = 0; k <= shape_.steps; ++k) samples.push_back({k * h_, node_control(k)});
    } else {
      for (int k = 0; k < shape_.steps; ++k) samples.push_back({(k + 0.5) * h_, get<nu>(k, "u")});
    }
    for (const Sample& sample : samples) {
      if (!sample.u.allFinite()) return {};
    }
    return samples;
  }

 private:
  static constexpr int nx = Model::nx, nu = Model::nu;
  using State = typename Model::State;
  using StateMatrix = typename Model::StateMatrix;

  void set_initial_state() {
    State x0 = Model::x0();
    std::array<int, nx> all;
    std::iota(all.begin(), all.end(), 0);
    for (const char* field : {"idxbx", "idxbxe"}) solver_.set_constraint(0, field, all.data());
    for (const char* field : {"lbx", "ubx"}) solver_.set_constraint(0, field, x0.data());
    for (int k = 0; k <= shape_.steps; ++k) solver_.set_guess(k, "x", x0.data());
  }

  void set_dynamics() {
    for (int k = 0; k < shape_.steps; ++k) {
      solver_.set_length(k, h_);
      if (shape_.collocation()) {
        solver_.set_dynamics(k, "impl_ode_fun", &functions_.impl_ode_fun);
        solver_.set_dynamics(k, "impl_ode_fun_jac_x_xdot", &functions_.impl_ode_fun_jac_x_xdot);
        solver_.set_dynamics(k, "impl_ode_jac_x_xdot_u", &functions_.impl_ode_jac_x_xdot_u);
      } else {
        solver_.set_dynamics(k, "expl_vde_for", &functions_.expl_vde_for);
      }
    }
  }

  void set_running_cost() {
    const int ny = shape_.residuals;
    Eigen::MatrixXd W = Eigen::MatrixXd::Zero(ny, ny), Vx = Eigen::MatrixXd::Zero(ny, nx);
    Eigen::MatrixXd Vu = Eigen::MatrixXd::Identity(ny, nu);
    for (int i = 0; i < nu; ++i) W(i, i) = Model::R()(i, i);
    for (int row = nu; const int i : functions_.weighted_states()) {
      W(row, row) = Model::Q()(i, i);
      Vx(row++, i) = 1;
    }
    for (int k = 0; k < shape_.steps; ++k) {
      solver_.set_cost(k, "W", W.data());
      if (shape_.collocation()) {
        solver_.set_dynamics(k, "nls_y_fun_jac", &functions_.nls_y_fun_jac);
      } else {
        solver_.set_cost(k, "Vx", Vx.data());
        solver_.set_cost(k, "Vu", Vu.data());
      }
    }
  }

  void set_terminal_cost() {
    // With RK4, acados sums the cost at the start of each step, which is of first order. Half a step's cost
    // at the last node makes that the trapezoidal rule, which is as good as a constant control allows.
    StateMatrix W = Model::M() + (shape_.collocation() ? 0 : h_ / 2) * Model::Q(),
                Vx = StateMatrix::Identity();
    State reference = Model::M() * Model::target();
    for (int i = 0; i < nx; ++i) {
      if (W(i, i) != 0) reference[i] /= W(i, i);
    }
    solver_.set_cost(shape_.steps, "W", W.data());
    solver_.set_cost(shape_.steps, "Vx", Vx.data());
    solver_.set_cost(shape_.steps, "yref", reference.data());
  }

  template <int size>
  Eigen::Matrix<double, size, 1> get(int k, const char* field) const {
    Eigen::Matrix<double, size, 1> value;
    solver_.get(k, field, value.data());
    return value;
  }

  State costate(int k) const {
    if (k > 0) return get<nx>(k - 1, "pi");
    // No step ends at the first node: its costate is the multiplier of the bounds that fix x0.
    const auto bounds = get<2 * nx>(0, "lam");
    return bounds.template head<nx>() - bounds.template tail<nx>();
  }

  // u = -R^-1 B' pi.
  typename Model::Control node_control(int k) const {
    State f;
    StateMatrix A;
    typename Model::InputMatrix B;
    Model::linearize(get<nx>(k, "x"), Model::Control::Zero(), f, A, B);
    return -(B.transpose() * costate(k)).cwiseQuotient(Model::R().diagonal());
  }

  double h_;
  AcadosFunctions<Model> functions_;
  AcadosShape shape_;
  AcadosSolver solver_;
  bool solved_ = false;
};

auto prepare_with(int points) {
  return [points](Task task, int steps, int iterations) {
    return visit(task, [&]<class Model>(Model) {
      const auto problem = std::make_shared<AcadosProblem<Model>>(points, steps, iterations);
      return Trial{[=] { problem->solve(); }, [=] { return problem->controls(); }};
    });
  };
}

}  // namespace

std::vector<Contender> acados_contenders() {
  std::vector<Contender> contenders{{"acados", "RK4", 1 << 14, prepare_with(1)}};
  for (int stages = 2; stages <= 7; ++stages) {
    contenders.push_back(
        {"acados at its best", "Gauss " + std::to_string(stages), 1 << 10, prepare_with(stages)});
  }
  return contenders;
}

}  // namespace bench
