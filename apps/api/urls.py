from django.urls import path

from apps.api import views

app_name = "api"
urlpatterns = [
    path("indices/", views.IndexList.as_view(), name="indices"),
    path("indices/<str:code>/", views.IndexDetail.as_view(), name="index"),
    path("indices/<str:code>/levels/", views.Levels.as_view(), name="levels"),
    path("indices/<str:code>/constituents/", views.Constituents.as_view(), name="constituents"),
]
