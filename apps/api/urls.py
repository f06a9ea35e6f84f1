from django.urls import include, path, re_path
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerView

from apps.api import errors
from apps.api.views import analytics, composition, feed, histories, indices, levels, proposals, writes

app_name = "api"
of_an_index = [
    path("", indices.IndexDetail.as_view(), name="index"),
    path("levels/", levels.Levels.as_view(), name="levels"),
    path("levels/latest/", levels.LatestLevel.as_view(), name="latest_level"),
    path("levels/versions/", levels.LevelVersions.as_view(), name="level_versions"),
    path("intraday/", levels.Intraday.as_view(), name="intraday"),
    path("intraday/latest/", levels.LatestTick.as_view(), name="latest_tick"),
    path("constituents/", composition.Constituents.as_view(), name="constituents"),
    path("constituents/history/", histories.ConstituentHistory.as_view(), name="constituent_history"),
    path("analytics/", analytics.IndexAnalytics.as_view(), name="analytics"),
    path("pro-forma/", composition.ProForma.as_view(), name="pro_forma"),
    path("actions/", composition.Actions.as_view(), name="actions"),
    path("methodology/", indices.Methodology.as_view(), name="methodology"),
    path("explanation/", composition.Explanation.as_view(), name="explanation"),
    path("files/", composition.DailyFiles.as_view(), name="files"),
]
urlpatterns = [
    path("indices/", indices.IndexList.as_view(), name="indices"),
    path("indices/<str:code>/", include(of_an_index)),
    path("levels/", histories.ManyLevels.as_view(), name="many_levels"),
    path("announcements/", feed.Announcements.as_view(), name="announcements"),
    path("events/", feed.Events.as_view(), name="events"),
    path("data/", writes.Data.as_view(), name="data"),
    path("quotes/", writes.Quotes.as_view(), name="quotes"),
    path("proposals/", proposals.Proposals.as_view(), name="proposals"),
    path("proposals/<int:number>/", proposals.OneProposal.as_view(), name="proposal"),
    path("proposals/<int:number>/confirmation/", proposals.Confirmation.as_view(), name="confirmation"),
    path("schema/", SpectacularAPIView.as_view(), name="schema"),
    path("docs/", SpectacularSwaggerView.as_view(url_name="api:schema"), name="docs"),
    re_path(r"^.*/\Z", errors.no_such_route, name="no_such_route"),  # with no slash, it is redirected to one with
]
