#include <fatrop/fatrop.hpp>

#include "transcription.hpp"

namespace bench {
namespace {

// Fatrop wants each derivative transposed, and bounds as inequalities, which here come first.
class Ocp final : public fatrop::OcpAbstract {
 public:
  explicit Ocp(const std::shared_ptr<Transcription>& program) : owner_(program), p_(*program) {
    for (int k = 0; k <= p_.steps; ++k) {
      std::vector<Bound>& own = bounds_.emplace_back();
      for (int v = 0, e = -p_.knots(k); v < p_.size(k); ++v, ++e) {
        const double low = e < 0 ? p_.u_min[v] : (k == 0 ? p_.start_min : p_.x_min)[e];
        const double high = e < 0 ? p_.u_max[v] : (k == 0 ? p_.start_max : p_.x_max)[e];
        if (low == high)
          ++fixed_;
        else if (std::isfinite(low) || std::isfinite(high))
          own.push_back({v, low, high});
      }
    }
    weights_.resize(p_.states + 1 + p_.inequalities + p_.equalities);
  }

  int get_horizon_length() const override { return p_.steps + 1; }
  int get_nx(int /*k*/) const override { return p_.states; }
  int get_nu(int k) const override { return p_.knots(k); }
  int get_ng(int k) const override { return k == 0 ? fixed_ : k == p_.steps ? p_.equalities : 0; }
  int get_ng_ineq(int k) const override { return bounds(k) + (k < p_.steps ? p_.inequalities : 0); }

  int eval_b(const double* next, const double* u, const double* x, double* out, int k) override {
    const auto& values = p_.at(k, u, x, 0);
    for (int e = 0; e < p_.states; ++e) out[e] = values.out[e] - next[e];
    return 0;
  }
  int eval_BAbt(const double* /*next*/, const double* u, const double* x, MAT* out, int k) override {
    put_slopes(p_.at(k, u, x, 1), 0, p_.states, out, 0);
    return 0;
  }

  int eval_L(const double* scale, const double* u, const double* x, double* out, int k) override {
    *out = *scale * p_.at(k, u, x, 0).out[p_.cost_at(k)];
    return 0;
  }
  int eval_rq(const double* scale, const double* u, const double* x, double* out, int k) override {
    Eigen::Map<Eigen::RowVectorXd>(out, p_.size(k)) = *scale * p_.at(k, u, x, 1).jacobian.row(p_.cost_at(k));
    return 0;
  }
  int eval_RSQrqt(const double* scale, const double* u, const double* x, const double* of_dynamics,
                  const double* of_equalities, const double* of_inequalities, MAT* out, int k) override {
    std::copy_n(of_dynamics, p_.cost_at(k), weights_.data());
    weights_[p_.cost_at(k)] = *scale;
    std::copy_n(k < p_.steps ? of_inequalities + bounds(k) : of_equalities, p_.constraints(k),
                weights_.data() + p_.cost_at(k) + 1);
    const auto& values = p_.at(k, u, x, 2, weights_.data());
    blasfeo_pack_dmat(p_.size(k), p_.size(k), const_cast<double*>(values.hessian.data()), p_.size(k), out, 0,
                      0);
    return 0;
  }

  int eval_g(const double* u, const double* x, double* out, int k) override {
    for (int e = 0; e < fixed_ && k == 0; ++e) out[e] = x[e] - p_.start_min[e];
    if (k == p_.steps) std::copy_n(p_.at(k, u, x, 0).out.data() + 1, p_.equalities, out);
    return 0;
  }
  int eval_Ggt(const double* u, const double* x, MAT* out, int k) override {
    if (k == 0) blasfeo_dgese(p_.size(k), fixed_, 0, out, 0, 0);
    if (k == 0) blasfeo_ddiare(fixed_, 1, out, p_.knots(k), 0);
    if (k == p_.steps) put_slopes(p_.at(k, u, x, 1), 1, p_.equalities, out, 0);
    return 0;
  }

  int eval_gineq(const double* u, const double* x, double* out, int k) override {
    for (const Bound& bound : bounds_[k])
      *out++ = bound.variable < p_.knots(k) ? u[bound.variable] : x[bound.variable - p_.knots(k)];
    if (k < p_.steps) std::copy_n(p_.at(k, u, x, 0).out.data() + p_.states + 1, p_.inequalities, out);
    return 0;
  }
  int eval_Ggt_ineq(const double* u, const double* x, MAT* out, int k) override {
    blasfeo_dgese(p_.size(k), bounds(k), 0, out, 0, 0);
    for (int j = 0; j < bounds(k); ++j) BLASFEO_DMATEL(out, bounds_[k][j].variable, j) = 1;
    if (k < p_.steps) put_slopes(p_.at(k, u, x, 1), p_.states + 1, p_.inequalities, out, bounds(k));
    return 0;
  }
  int get_bounds(double* low, double* high, int k) const override {
    for (int j = 0; j < get_ng_ineq(k); ++j) {
      low[j] = j < bounds(k) ? bounds_[k][j].low : -INFINITY;
      high[j] = j < bounds(k) ? bounds_[k][j].high : 0;
      if (k == p_.steps) continue;  // where an equality may lie on a bound

      // Fatrop relaxes each bound by this much, and has no option for it.
      const auto relaxation = [](double bound) {
        return std::isfinite(bound) ? 1e-8 * std::max(std::abs(bound), 1.0) : 0;
      };
      low[j] += relaxation(low[j]);
      high[j] -= relaxation(high[j]);
    }
    return 0;
  }

  int get_initial_uk(double* u, int k) const override {
    std::copy_n(&p_.guess[k * p_.size(0)], p_.knots(k), u);
    return 0;
  }
  int get_initial_xk(double* x, int k) const override {
    std::copy_n(&p_.guess[k * p_.size(0) + p_.knots(k)], p_.states, x);
    return 0;
  }

 private:
  struct Bound {
    int variable;
    double low, high;
  };

  [[nodiscard]] int bounds(int k) const { return int(bounds_[k].size()); }

  static void put_slopes(const Transcription::Values& values, int first, int count, MAT* out, int column) {
    if (count == 0) return;
    blasfeo_pack_tran_dmat(count, int(values.z.size()), const_cast<double*>(values.jacobian.data()) + first,
                           int(values.out.size()), out, 0, column);
  }

  std::shared_ptr<Transcription> owner_;
  Transcription& p_;
  std::vector<std::vector<Bound>> bounds_;
  int fixed_ = 0;  // the first states, at the start
  Eigen::VectorXd weights_;
};

}  // namespace

PeerRun prepare_fatrop(const std::shared_ptr<Transcription>& program, const PeerOptions& options) {
  fatrop::OptionRegistry registry;
  const auto builder = std::make_shared<fatrop::IpAlgBuilder<fatrop::OcpType>>(
      std::make_shared<fatrop::NlpOcp>(std::make_shared<Ocp>(program)));
  const auto solver = builder->with_options_registry(&registry).build();
  registry.set_option("print_level", 0);
  registry.set_option("suppress_banner", true);
  registry.set_option("max_iter", 300);
  registry.set_option("tolerance", options.tolerance);
  registry.set_option("constr_viol_tol", std::max(options.tolerance, 1e-4));
  registry.set_option("compl_inf_tol", std::max(options.tolerance, 1e-4));

  registry.set_option("mu_init", options.first_barrier);
  registry.set_option("linsol_it_ref", !options.variant);
  return [builder, solver, size = program->guess.size()]() -> Eigen::VectorXd {
    using Flag = fatrop::IpSolverReturnFlag;
    const Flag flag = solver->optimize();
    if (flag != Flag::Success && flag != Flag::StopAtAcceptablePoint) return {};
    return Eigen::Map<const Eigen::VectorXd>(solver->solution_primal().data(), size);
  };
}

}  // namespace bench
