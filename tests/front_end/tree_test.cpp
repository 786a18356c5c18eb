// What the checked tree says about accepted programs.
#include <doctest/doctest.h>

#include <future>

#include "check/front_end.hpp"
#include "check/function_table.hpp"
#include "syntax/operators.hpp"
#include "syntax/type_name.hpp"

using namespace dampc;

namespace {

std::unique_ptr<ast::Program> read(const std::string& model) { return read_program(model, "m.dam").program; }

/// An expression, checked among variables of many types.
class Sample {
 public:
  explicit Sample(const std::string& expression, const std::string& functions = "")
      : program_(
            read("functions {" + functions +
                 "} data { int i, j, k; real x, y; vector[2] v; row_vector[2] r; matrix[2, 2] m;"
                 "array[2] int is; array[2] real xs; array[2] vector[2] vs; array[2, 2] matrix[2, 2] ms; }"
                 "prior { target += " +
                 expression + "; }")) {}

  const ast::Expr& expr() const {
    return *std::get<ast::TargetIncrement>(program_->factors[0].body.statements[0]->node).value;
  }
  const ast::Function& callee() const { return *std::get<ast::Call>(expr().node).function; }

 private:
  std::unique_ptr<ast::Program> program_;
};

std::string bracketed(const ast::Expr& expr) {
  if (const auto* binary = std::get_if<ast::Binary>(&expr.node)) {
    return "(" + bracketed(*binary->left).append(spelling_of(binary->op)) + bracketed(*binary->right) + ")";
  }
  if (const auto* unary = std::get_if<ast::Unary>(&expr.node)) {
    return std::string("(").append(spelling_of(unary->op)) + bracketed(*unary->operand) + ")";
  }
  if (const auto* choice = std::get_if<ast::Conditional>(&expr.node)) {
    return "(" + bracketed(*choice->condition) + "?" + bracketed(*choice->when_true) + ":" +
           bracketed(*choice->when_false) + ")";
  }
  return text_of(expr.span);
}

using Table = std::initializer_list<std::pair<std::string, std::string>>;

}  // namespace

TEST_CASE("operators group as in Stan") {
  for (const auto& [source, grouped] : Table{
           {"i - j - k", "((i-j)-k)"},
           {"i - (j - k)", "(i-(j-k))"},
           {"x + y * 2", "(x+(y*2))"},
           {"x / y * 2", "((x/y)*2)"},
           {"i * j %/% k", "(i*(j%/%k))"},
           {"i * j % k", "((i*j)%k)"},
           {"m * v .* v", "((m*v).*v)"},
           {"-x ^ 2", "(-(x^2))"},
           {"x ^ y ^ 2", "(x^(y^2))"},
           {"x ^ -y * 2", "((x^(-y))*2)"},
           {"-i %/% j", "((-i)%/%j)"},
           {"r .^ v'", "(r.^('v))"},
           {"-m[1]'", "(-('m[1]))"},
           {"!i == j", "((!i)==j)"},
           {"i < j == j < k", "((i<j)==(j<k))"},
           {"i<-j", "(i<(-j))"},
           {"i || j && k", "(i||(j&&k))"},
           {"i ? x : j || k ? y : 1", "(i?x:((j||k)?y:1))"},
           {"x / v", "(x./v)"},
           {"x .* y ./ x .^ 2", "((x*y)/(x^2))"},
       }) {
    CHECK(bracketed(Sample(source).expr()) == grouped);
  }
}

TEST_CASE("expressions have Stan's types") {
  for (const auto& [type, sources] : std::initializer_list<std::pair<std::string, std::vector<std::string>>>{
           {"int", {"i / j", "x < y", "-i", "is[1]", "sum(is)", "size(ms)", "rows(r)", "i ? j : k"}},
           {"real",
            {"i ^ j", "i + x", "r * v", "m[1, 1]", "vs[1][1]", "ms[1, 1, 1, 1]", "i ? j : x", "sum(m)",
             "exp(i)", "normal_lpdf(is | v, r)", "dirichlet_lpdf(vs | v)"}},
           {"vector",
            {"m * v", "r'", "1 ./ v", "x - v", "m[:, 1]", "m[is, 1]", "v[is]", "v[]", "vs[1, 2:]",
             "pow(2, v)", "head(v, 1)"}},
           {"row_vector", {"r * m", "m[1]", "m[1, is]", "[i, j]", "[]", "r[:1]", "ms[1, 1, 1]"}},
           {"matrix", {"v * r", "m'", "m[is]", "m[1:, :1]", "[r, r]", "ms[1, 1]", "exp(m)"}},
           {"array[] int", {"{i, j}", "is[is]", "dims(m)", "to_array_1d({is})", "reverse(is)"}},
           {"array[] real",
            {"{i, x}", "vs[:, 1]", "exp(is)", "pow(is, xs)", "append_array(is, xs)", "to_array_1d(m)"}},
           {"array[] row_vector", {"ms[1, is, 1]"}},
           {"array[,] real", {"{is, xs}", "rep_array(x, 1, 2)", "ms[:, :, 1, 1]"}},
           {"array[,] vector", {"rep_array(vs, 2)", "ms[, , , 1]"}},
       }) {
    for (const std::string& source : sources) {
      INFO(source);
      CHECK(to_string(Sample(source).expr().type) == type);
    }
  }
}

TEST_CASE("literals have their exact values") {
  CHECK(std::get<ast::IntLiteral>(Sample("9_223_372_036_854_775_807").expr().node).value == INT64_MAX);
  for (const auto& [source, value] :
       {std::pair{"0.1", 0.1}, {".5E1", 5}, {"2.", 2}, {"1e+3", 1000}, {"5e-324", 5e-324}, {"0e999", 0}}) {
    CHECK(std::get<ast::RealLiteral>(Sample(source).expr().node).value == value);
  }
}

TEST_CASE("the overload with the fewest promotions is called") {
  const std::string overloads = "real f(real a, real b) { return 1; } real f(int a, real b) { return 2; }";
  CHECK(signature_of(Sample("f(i, j)", overloads).callee()) == "real f(int, real)");
  CHECK(signature_of(Sample("f(x, j)", overloads).callee()) == "real f(real, real)");
  CHECK(Sample("normal_lupdf(x | 0, 1)").callee().name == "normal_lpdf");
}

TEST_CASE("a user's function replaces the library's for the user alone") {
  const std::string own_log = "real log(real a) { return 0; }";
  CHECK_FALSE(Sample("log(x)", own_log).callee().span.source->is_library);
  CHECK(Sample("log(v)", own_log).callee().span.source->is_library);
  const auto program = read("functions {" + own_log + "} prior { 1 ~ lognormal(0, 1); }");
  CHECK(std::ranges::count_if(program->functions,
                              [](const auto& function) { return function->name == "log"; }) == 2);
}

TEST_CASE("only functions on a cycle are recursive") {
  const auto program = read(
      "functions { int b(int n); int a(int n) { return b(n); } int b(int n) { return n ? c(n) : 0; }"
      "int c(int n) { return b(n - 1) + d(); } int d() { return 1; } int e() { return e(); } }");
  std::string recursive;
  for (const auto& function : program->functions) recursive += function->is_recursive ? function->name : "-";
  CHECK(recursive == "-bc-e");
}

TEST_CASE("an else belongs to the nearest if") {
  const auto program = read("prior { if (1) if (0) print(1); else print(2); }");
  const auto& outer = std::get<ast::If>(program->factors[0].body.statements[0]->node);
  CHECK(outer.else_branch == nullptr);
  CHECK(std::get<ast::If>(outer.then_branch->node).else_branch != nullptr);
}

TEST_CASE("a declaration of several variables shares its sizes, and notes which are assigned") {
  const auto program = read("transformed data { array[2] vector[3] a, b; b[1, 1] = a[1, 1]; }");
  const auto& a = std::get<ast::Declaration>(program->transformed_data.statements[0]->node);
  const auto& b = std::get<ast::Declaration>(program->transformed_data.statements[1]->node);
  CHECK(a.sizes == b.sizes);
  CHECK(text_of(a.sizes.at(1)->span) == "3");
  CHECK_FALSE(a.symbol->is_assigned);
  CHECK(b.symbol->is_assigned);
}

TEST_CASE("factors get names and sorted tiers") {
  const auto program = read(
      "prior { } likelihood rows @tier(9: 0.75, moderate: 0.25) { {1, 2} ~ poisson(1); } prior "
      "@tier(expensive) { }"
      "likelihood { }");
  std::string names;
  for (const ast::Factor& factor : program->factors) names += factor.name + " ";
  CHECK(names == "prior rows prior_2 likelihood ");
  CHECK(program->factors[0].tiers.empty());
  CHECK(program->factors[1].tiers.at(0).tier == 2);
  CHECK(program->factors[1].tiers.at(0).fraction == 0.25);
  CHECK(program->factors[2].tiers.at(0).tier == 3);
  const auto& tilde = std::get<ast::TargetIncrement>(program->factors[1].body.statements[0]->node);
  CHECK(std::get<ast::Call>(tilde.value->node).name == "poisson_lpmf");
}

TEST_CASE("programs can be read on several threads at once") {
  const auto count_functions = [] { return read("prior { 1 ~ student_t(3, 0, 1); }")->functions.size(); };
  std::array<std::future<std::size_t>, 8> counts;
  for (auto& count : counts) count = std::async(std::launch::async, count_functions);
  for (auto& count : counts) CHECK(count.get() == count_functions());
}
